"""Where new objects come from."""
