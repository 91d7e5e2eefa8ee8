"""What is assumed of the world: motion, sensors, fields of view and birth."""
