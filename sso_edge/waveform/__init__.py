"""Light against time, from a photodiode or a camera's rows: its flicker, and who would see it."""
