# What a node tells everyone in range on /dmot/beacons, about once a second. This layout is final: a later
# release adds its content to `extension`, so that nodes of all releases can read each other's beacons.

int64 clock      # [ns] the sender's own clock
int64 offset     # [ns] the fleet time less that clock
int64 seniority  # [ns] how long its fleet time has run; where two groups meet, the junior adopts the other's
int64 period     # [ns] between steps

uint64 instance    # random for each start, which tells a restart from two robots with one name
uint64 wire_bytes  # all that it has sent since then, with headers, and with a copy for each listener
uint64 steps_done
uint32 sequence    # counts its beacons, so that a gap shows a loss

# With the period, what two nodes must have in common to fuse, as in FusionMessage.
uint8 version
uint8 steps
uint8 modes
uint8 axes

uint8 stratum      # the links to the nearest node that sends no beacons and so cannot adjust its time; 16 if none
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
BeaconView[] views  # its sensors

uint8[] extension  # empty; a node ignores what it does not know
