"""Flicker from a rolling shutter, each of whose rows is exposed at a different time."""
