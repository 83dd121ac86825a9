"""The mean of a target's frames, and the checks that they all show the same picture."""
