"""From a chunk of entries to its rows of the result."""
