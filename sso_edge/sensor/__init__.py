"""A camera's frame, what is known of the camera, and the correction of its known faults."""
