"""A whole network in one process, over simulated links."""
