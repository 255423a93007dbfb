"""These names say which lepton of an HH term is which, and what each axis of the fast integrand stands for."""

# The places among a term's leptons, by the W that each comes from.
ON_SHELL = 0
OFF_SHELL = 1

ENERGY_AXIS = 0  # Ê₁, of the first b quark
# The next three place the leptonic Higgs boson.
PARALLEL_AXIS = 1  # its p_T along that of the lepton pair, in GeV
ACROSS_AXIS = 2  # its p_T across that, from −1 to 1 over the width of its ellipse
RAPIDITY_AXIS = 3  # from 0 to 1 over its allowed rapidities
AXES_WITH_TWO_JETS = 4

# A b quark without a jet adds its momentum across the first quark, on the two axes of `stages.paraboloid`.
LOST_PULL_AXIS = 4
LOST_PLACE_AXIS = 5
AXES_WITH_LOST_QUARK = 6
