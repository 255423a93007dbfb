"""Fits to truth, toy events, ROC curves and the report."""
