"""A record of what a spread of commands prints and writes, to compare two versions by.

`make record AGAINST=COMMIT` runs the same cases in that commit and in the working tree, and lists
every difference. Both run on one machine, since a model's bytes depend on the libraries' versions.
"""
