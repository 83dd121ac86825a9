"""Finding the target in a frame, and setting it square."""
