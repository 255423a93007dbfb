"""From results to ROC curves, yields, limits and their figures."""
