"""This package reads files with collections of leptons and jets: Delphes, NanoAOD and ntuples."""
