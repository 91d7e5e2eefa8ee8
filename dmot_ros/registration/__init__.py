"""Sensor registration, which corrects poses from the objects that sensors share (docs/registration.md)."""
