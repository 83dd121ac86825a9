"""The command line: flags in, exit status out. Only this folder knows argparse."""
