"""This package has what the HH hypotheses of all channels share: the production of the pair, and H → bb̄.

A channel adds the decay of the second boson, H → WW*.
"""
