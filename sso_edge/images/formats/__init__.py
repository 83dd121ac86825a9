"""A decoder for each format. It takes the file's bytes, and gives its frames or pages in turn."""
