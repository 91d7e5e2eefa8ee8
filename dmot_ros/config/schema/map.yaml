# The `map` section of the network file.
description: The building's map. Returns from its occupied cells are no objects. Give `topic` or `file`.
type: object
additionalProperties: false
minProperties: 1
properties:
  topic: {type: string, minLength: 1, description: "A nav_msgs OccupancyGrid, such as /map."}
  file: {type: string, minLength: 1, description: "A map_server YAML file, relative to the network file."}
