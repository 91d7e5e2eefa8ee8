"""Where the sensors really are, from the objects that they see in common (docs/registration.md)."""
