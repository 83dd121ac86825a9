"""The running instrument: its loop, its controls and its latest state."""
