"""Where the sensors really are."""
