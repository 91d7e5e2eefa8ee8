"""A node's place in its fleet: the beacons that it sends and hears, its neighbours, and the fleet time."""
