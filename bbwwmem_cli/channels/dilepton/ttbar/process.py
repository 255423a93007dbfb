"""This is the tt̄ hypothesis."""

from functools import partial
from typing import ClassVar

import numpy as np

from ....hypotheses.crosschecks import paper_variables
from ....hypotheses.crosschecks.toy_decays import Decays, generate
from ....hypotheses.process import NORMAL, TAILS, WIDE
from ....hypotheses.records import Model, four
from ....hypotheses.stages.observing import momentum_names
from ....hypotheses.top_pair import tables
from ....integration.kinds import TermKind
from ....physics import ttbar
from ....physics.vectors import add
from ....simd.ops import Record
from ..paper_variables import detected, second_direction
from ..process import DileptonProcess
from ..terms.building import Assignment
from ..terms.leptons import LeptonReading
from ..terms.records import LOST, has_lost_quark
from ..terms.three_tags import FIRST_JET_WITH_POSITIVE
from . import toys
from .integrand import INTEGRAND, Given, production

# These generators of lattices come from scripts/find_lattice.py.
_NORMAL_LATTICE = (2717, 694959, 397983, 305287)
_TAILS_LATTICE = (7355, 548425, 335503, 760555)
_LOST_LATTICE = (2859, 748013, 428675, 780025, 198789, 317)


class TopPair(DileptonProcess):
    """This is the main background, in which both tops decay to a b quark, a lepton and a neutrino."""

    name = "ttbar"
    column = "w1"
    integrand = INTEGRAND
    has_shared_stages = True
    kinds: ClassVar = {
        NORMAL: TermKind(10.0, _NORMAL_LATTICE, has_long_tails=False),
        WIDE: TermKind(42.0, _NORMAL_LATTICE),
        TAILS: TermKind(42.0, _TAILS_LATTICE),
        LOST: TermKind(85.0, _LOST_LATTICE),
    }

    def _set_up(self) -> None:
        config = self.config
        masses = config.particles
        gluon, quark_ratio, self.cross_section = tables(config)
        self.given = Given(self.model, gluon, quark_ratio)
        self.decay_norm = ttbar.top_decay_norm(masses.m_top, masses.m_w, masses.m_b) ** 2
        self.spectrum = config.recoil_spectrum.background
        self.calls = config.integrator.calls.background
        self.acceptance = (config.acceptance.one_tag.background, config.acceptance.two_tags.background)

    @classmethod
    def observables(cls, leptons: LeptonReading) -> list[str]:
        # The top is the parent of the positive lepton.
        first, second = ("antitop", "top") if leptons.is_swapped else ("top", "antitop")
        return [*momentum_names(first), *momentum_names(second), "m_tt"]

    @classmethod
    def marks(cls, assignment: Assignment, leptons: LeptonReading) -> dict[str, bool]:
        jet_of_top = assignment.second if leptons.is_swapped else assignment.first
        return {FIRST_JET_WITH_POSITIVE: jet_of_top == 0} | super().marks(assignment, leptons)

    def vegas_domain(self, term: Record) -> list[list[float]]:
        """Return the limits of the angles of the two neutrinos, and of any lost quark."""
        directions = 3 if has_lost_quark(term) else 2
        return paper_variables.ANGLES * directions

    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        quark_direction = four(term.jet, 0)
        antiquark_direction = second_direction(x, term, four(term.lepton, 1))
        top, quark, top_factor = paper_variables.top_decay(x, 0, quark_direction, term, model.constants)
        antitop, antiquark, antitop_factor = paper_variables.top_decay(x, 1, antiquark_direction, term, model.constants)
        exponent, factor = production((top, antitop), term, self.given._replace(model=model))
        transfers = detected(add(top, antitop), [quark, antiquark], x, term, model)
        return top_factor * antitop_factor * factor * np.exp(exponent) * transfers

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        decay = partial(toys.decay, self.given, self.config, rng)
        threshold = 2 * self.config.particles.m_top
        return generate(decay, threshold, self.config, recoil, rng)


PROCESS = TopPair
