"""The parts of find_lattice.py."""
