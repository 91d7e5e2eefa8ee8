# What the sender of a beacon says about one other node.

uint8 LISTENING=1   # the sender listens to that node's fusion messages
uint8 HEARD=2       # that node's fusion messages have been arriving
uint8 CHOSEN=4      # the sender has chosen that node, and asks it to listen in return
uint8 BRIDGE=8      # the link is in the spanning tree that keeps the fleet connected
uint8 ANSWERED=16   # that node listens to the sender
uint8 ECHO=32       # `lag` is known
uint8 DISAGREES=64  # their fleet times differ, and the sender asks for a beacon soon

int64 lag     # [ns] the sender's clock when that node's last beacon came, minus the clock in that beacon
float32 cost  # the link's cost, which is low if the two views overlap and few beacons are lost
uint8 flags   # the sum of the constants that apply
uint8 loss    # [%] the fraction of that node's fusion messages that are lost
string name
