"""Lattices, maps, error estimates, and where to spend points. Nothing here knows a process."""
