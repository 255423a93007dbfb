"""This package finds files by name, glob or URL, and writes files so that they appear whole."""
