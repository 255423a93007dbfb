"""The two channels, and the branching fractions of their decays."""

DILEPTON = "dilepton"
SINGLE_LEPTON = "single-lepton"

W_TO_LEPTON = 0.2134  # to e or μ
W_TO_QUARKS = 0.6741
WITH_TAUS = 3 / 2  # a W boson goes to a τ as often as to either of those
HH_TO_BBWW = 2 * 0.5824 * 0.2137
TAU_TO_LEPTON = 0.3521
