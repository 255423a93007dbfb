"""Checks that the inputs are what the configuration takes them for. Each warning names its cure."""
