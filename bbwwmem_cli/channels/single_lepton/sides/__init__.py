"""The parts from which the sides of both processes are made. docs/single_lepton.md says what a side is."""
