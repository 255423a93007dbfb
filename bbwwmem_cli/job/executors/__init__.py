"""Where chunks are scored: on this machine's cores, or on a cluster."""
