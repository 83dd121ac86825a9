"""`export` and `parity`: flags in, exit status out."""
