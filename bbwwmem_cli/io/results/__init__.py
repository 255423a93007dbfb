"""Our own result files: writing them, reading them back, and their metadata."""
