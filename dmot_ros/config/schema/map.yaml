# The `map` section of the network file.
description: >-
  The building's map, which is the prior of each sensor's static world. Returns from its occupied cells are no
  objects: those of a LaserScan, a PointCloud2 or a RadarScan. Give `topic` or `file`.
type: object
additionalProperties: false
minProperties: 1
properties:
  topic:
    description: A nav_msgs OccupancyGrid, such as /map. Patches on the same name with `_updates` are applied.
    type: string
    pattern: "^/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$"
  file: {type: string, minLength: 1, description: "A map_server YAML file, relative to the network file."}
