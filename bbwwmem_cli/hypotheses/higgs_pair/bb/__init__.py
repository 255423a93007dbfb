"""This package has the H → bb̄ side of an HH integrand.

`variables` and `decay` are its physics, and `steering` chooses where its points go. `paper_variables` has the same
decay for `vegas`.
"""
