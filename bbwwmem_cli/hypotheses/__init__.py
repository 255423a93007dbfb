"""One folder for each process, and what they share. `listing.py` names them."""
