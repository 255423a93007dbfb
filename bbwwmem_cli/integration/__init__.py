"""From measured events to the densities w0 and w1."""
