"""Models of the world: object motion, sensors, fields of view, occlusion and birth."""
