"""From frames to readings: the average, noise, artefacts, the good unit and the verdict."""
