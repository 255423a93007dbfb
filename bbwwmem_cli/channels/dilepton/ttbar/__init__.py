"""The process is gg, qq̄ → tt̄ → bℓν bℓν. In a term, lepton i and jet i come from the same top."""
