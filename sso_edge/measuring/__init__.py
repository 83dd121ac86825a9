"""From frames to measurements: the average, its corrections, its doubts and its bounds."""
