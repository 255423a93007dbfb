"""The fast integrands share these pieces: the detector, a top with its jet, and a lone neutrino.

A function named `start_…` sets up axes, once for a term. One named `weigh_…` multiplies the weights of a step's
points by its factors. `work` is the scratch matrix of that step, and `at` is the first column of the points at hand.

The constants that steer points were chosen for the least true error on simulated events. They change where the points
go, and never the integral.
"""
