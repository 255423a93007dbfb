"""The process is g b → tW → bℓν ℓν. In a term, lepton 0 and jet 0 come from the top.

Any second tagged jet is radiation.
"""
