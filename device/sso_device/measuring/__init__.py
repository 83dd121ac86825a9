"""From frames to readings: the average, the sweep, noise, moiré, the good unit and the verdict."""
