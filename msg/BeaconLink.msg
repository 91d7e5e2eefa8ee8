# What the sender of a beacon says about one other node.

uint8 LISTENING=1   # it listens to that node's fusion messages
uint8 HEARD=2       # those have been arriving
uint8 CHOSEN=4      # it has chosen that node, and asks it to listen in return
uint8 BRIDGE=8      # without this link the graph would fall apart
uint8 ANSWERED=16   # that node listens to it
uint8 ECHO=32       # `lag` is known
uint8 DISAGREES=64  # their fleet times differ, and it asks for a beacon soon

int64 lag     # [ns] the sender's clock when that node's last beacon came, less the clock in that beacon
float32 cost  # low for a node that looks at the same place and is heard well
uint8 flags   # the sum of the constants that apply
uint8 loss    # [%] of that node's fusion messages
string name
