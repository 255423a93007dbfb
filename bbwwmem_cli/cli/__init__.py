"""Each module holds one command, which parses, calls and prints.

A command imports what it needs only when it runs, so that `--help` and `--version` answer at once.
"""
