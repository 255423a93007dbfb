"""Where files are: names, globs and URLs, and files that appear whole."""
