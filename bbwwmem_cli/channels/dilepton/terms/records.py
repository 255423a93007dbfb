"""A term of this channel has two leptons and two b quarks, of which the second may have no jet."""

from ....hypotheses.records import shift_type, term_type
from ....simd.ops import Record, formula

TERM = term_type(leptons=2, quarks=2)
SHIFT = shift_type(quarks=2)

B_JET = 0  # the only kind of jet here
LOST = "lost"  # the kind of term whose second quark is integrated over


@formula
def has_lost_quark(term: Record) -> bool:
    """Say whether the second b quark has no jet, so that its direction is integrated too."""
    return not term.has_jet[1]
