"""Taking the camera out of the reading: measuring its faults, storing them, and undoing them."""
