"""What the camera and the room add to a panel: fall-off, reflections, moiré and flicker's bands."""
