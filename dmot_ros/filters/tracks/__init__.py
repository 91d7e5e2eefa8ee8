"""Track management for all filters: each track's record, attributes, score, id and termination."""
