"""Sources of frames: a Pi camera, recorded files and the simulator."""
