"""Measurement models: what sensors measure, with what noise, and in what field of view."""
