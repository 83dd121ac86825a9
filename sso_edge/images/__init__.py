"""Image files as linear luminance."""
