# The announcement that each node broadcasts on /dmot/beacons, about once a second. This layout is final: a
# later release adds its content to `extension`, so that nodes of all releases can read each other's beacons.

int64 clock      # [ns] the sender's own clock
int64 offset     # [ns] the fleet time minus the sender's own clock
int64 seniority  # [ns] how long the sender's fleet time has run; of two groups, the younger adopts the other's
int64 period     # [ns] between steps

uint64 instance    # random for each start, which tells a restart from two robots with one name
uint64 wire_bytes  # the bytes sent since the start, with headers, and with a copy for each listener
uint64 steps_done
uint32 sequence    # the number of this beacon, so that a gap shows a loss

# Two nodes fuse only if these fields, the period, filter, rule and frame agree. See FusionMessage.
uint8 version
uint8 steps
uint8 modes
uint8 axes

uint8 stratum      # hops to the nearest node that sends no beacons and so cannot adjust its time; 16 if none
bool automatic     # whether it chooses its neighbours, under `topology.type: auto`
bool shared_clock  # whether it runs on simulated time, which needs no offsets
bool clock_jumped  # its clock has just jumped, and it asks its neighbours for the time

string filter
string rule
string frame

string sender   # the node's name in its network file
string fleet    # `topology.fleet`
string release  # the version of dmot_ros

BeaconLink[] links  # the nodes that it listens to, and those that listen to it
BeaconView[] views  # the fields of view of the sender's sensors

uint8[] extension  # reserved for later releases; a node ignores content that it does not know
