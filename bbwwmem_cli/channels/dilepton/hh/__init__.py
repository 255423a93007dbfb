"""This package has the hypothesis gg → HH → bb̄ ℓνℓν.

`integrand` and `variables` are the physics of docs/method.md. `steering` and `sliding` only choose where the points go.
The production and H → bb̄ are in `hypotheses.higgs_pair`. A star marks the leptons of the off-shell W.
"""
