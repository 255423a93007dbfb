"""The final states. Each has a folder with its events, selection, terms, fit and processes."""
