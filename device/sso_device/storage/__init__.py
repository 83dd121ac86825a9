"""Where the instrument's files go, and the archive format that they share."""
