"""g b → tW → bℓν ℓν. In a term, lepton 0 and jet 0 come from the top; any other tagged jet is radiation."""
