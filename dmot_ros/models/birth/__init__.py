"""Birth models, which say where new objects appear."""
