"""This package reads every input format as chunks of events."""
