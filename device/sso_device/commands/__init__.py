"""The instrument's commands: flags in, exit status out."""
