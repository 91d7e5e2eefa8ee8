# The `map` section of the network file.
description: >-
  An occupancy map, which is the prior of each sensor's static world. The returns of a LaserScan, a PointCloud2 or a
  RadarScan that fall on occupied cells are not taken as objects. Give `topic` or `file`.
type: object
additionalProperties: false
minProperties: 1
properties:
  topic:
    description: >-
      The topic of a nav_msgs OccupancyGrid, such as /map. Updates on that name plus `_updates` are applied.
    type: string
    pattern: "^/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$"
  file: {type: string, minLength: 1, description: "A map_server YAML file, relative to the network file."}
