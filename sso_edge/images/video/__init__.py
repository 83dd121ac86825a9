"""Video files: whether they are whole, when each frame is shown, and what it shows."""
