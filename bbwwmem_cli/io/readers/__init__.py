"""A reader for each input format. `opening.py` chooses among them."""
