"""The fusion rules: what a node sends in each exchange, and what it does with what it hears."""
