"""gg → HH → bb̄ ℓνℓν. In a term, lepton 0 comes from the on-shell W."""
