"""The process is gg, qq̄ → ℓ⁺ℓ⁻ bb̄, or Drell-Yan with two b jets. In a term, lepton 0 is the positive lepton."""
