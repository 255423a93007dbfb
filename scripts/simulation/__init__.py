"""Simulates the samples of an analysis with MadGraph, Pythia and Delphes. docs/simulation.md is its manual."""
