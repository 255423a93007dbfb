"""The background, tt̄ with one lepton that is seen."""
