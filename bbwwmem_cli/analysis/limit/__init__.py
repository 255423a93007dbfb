"""The command `limit`: from results to templates, and from those to a limit."""
