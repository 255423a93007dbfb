"""gg, qq̄ → ℓ⁺ℓ⁻ bb̄: Drell-Yan with two b jets. In a term, lepton 0 is the positive one."""
