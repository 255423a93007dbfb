"""Two leptons and two b jets: HH → bbℓνℓν and its backgrounds."""
