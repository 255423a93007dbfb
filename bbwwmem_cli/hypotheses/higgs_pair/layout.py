"""These names say where every HH integrand keeps its b quarks and its Higgs bosons."""

from ..stages.rows import FIRST, QUARK_ENERGY, SECOND

# The places of the b quarks among a term's quarks. The first always has a jet, and its energy is integrated.
FIRST_B = 0
SECOND_B = 1

# Rows of the scratch matrix. Each boson's four-momentum starts at its row.
BB_HIGGS = FIRST
WW_HIGGS = SECOND
FIRST_B_ENERGY = QUARK_ENERGY + FIRST_B
