"""What sensors measure, how well, and where."""
