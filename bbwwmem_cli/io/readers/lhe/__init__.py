"""This package reads Les Houches event files."""
