"""This package reads events, finds files, and writes and reads results."""
