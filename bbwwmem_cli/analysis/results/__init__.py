"""Opening the results of a sample, and auditing them."""
