# Where one sensor of a beacon's sender looks: a sector that contains its field of view.

float64[6] pose     # x, y, z [m], roll, pitch and yaw [rad] in the network's frame; NaN while it is not known
float32[2] range    # [m] nearest and farthest, which may be infinite
float32[2] bearing  # [rad] anticlockwise from the first to the second
string sensor       # empty for the position of a node that has no sensor
