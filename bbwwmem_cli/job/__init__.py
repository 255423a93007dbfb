"""A whole run: which entries, on which cores, and what is recorded of it."""
