"""One set of formulas, run on numpy arrays or compiled to vector instructions."""
