"""This package runs one set of formulas either on numpy arrays or compiled to vector instructions."""
