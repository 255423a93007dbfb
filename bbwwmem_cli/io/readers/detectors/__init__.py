"""The layouts in which files hold collections of leptons, jets and particles."""
