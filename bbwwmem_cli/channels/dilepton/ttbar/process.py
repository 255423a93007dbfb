"""The tt̄ hypothesis."""

from functools import partial
from typing import ClassVar

import numpy as np

from ....config.schema import Pdf
from ....hypotheses.crosschecks import paper_variables
from ....hypotheses.crosschecks.toy_decays import Decays, generate
from ....hypotheses.process import NORMAL, TAILS, WIDE, for_each_variation, open_set
from ....hypotheses.records import Model, four
from ....integration.kinds import TermKind
from ....physics import cross_sections, partons, ttbar
from ....physics.vectors import add
from ....simd.ops import Record
from ..paper_variables import detected, second_direction
from ..process import DileptonProcess
from ..terms.records import LOST, has_lost_quark
from . import toys
from .integrand import INTEGRAND, Given, production

_NORMAL_LATTICE = (2717, 694959, 397983, 305287)


@for_each_variation
def _tables(pdf: Pdf, m_top: float, has_quarks: bool, sqrt_s: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The gluon, the quarks' luminosity over the gluons', and the cross section."""
    xf = open_set(pdf.set, pdf.member)
    gluon = partons.tabulate_gluon(xf, np.array([2 * m_top]))
    quarks = partons.tabulate_quark_ratio(xf, 2 * m_top, gluon) if has_quarks else None
    return (
        gluon,
        np.zeros((1, 0), np.float32) if quarks is None else quarks,
        sum(cross_sections.top_pair(gluon, quarks, m_top, sqrt_s)),
    )


class TopPair(DileptonProcess):
    name = "ttbar"
    column = "w1"
    integrand = INTEGRAND
    has_shared_stages = True
    kinds: ClassVar = {
        NORMAL: TermKind(10.0, _NORMAL_LATTICE, has_long_tails=False),
        WIDE: TermKind(42.0, _NORMAL_LATTICE),
        TAILS: TermKind(42.0, (7355, 548425, 335503, 760555)),
        LOST: TermKind(85.0, (2859, 748013, 428675, 780025, 198789, 317)),
    }

    def _set_up(self) -> None:
        config = self.config
        masses = self.config.particles
        has_quarks = self.config.background.quark_channel
        gluon, quarks, self.cross_section = _tables(config.pdf, masses.m_top, has_quarks, config.collider.sqrt_s)
        self.given = Given(self.model, gluon, quarks)
        self.decay_norm = ttbar.top_decay_norm(masses.m_top, masses.m_w, masses.m_b) ** 2
        self.spectrum = config.recoil_spectrum.background
        self.calls = config.integrator.calls.background
        self.acceptance = config.acceptance.one_tag.background, config.acceptance.two_tags.background

    def vegas_domain(self, term: Record) -> list[list[float]]:
        """The directions of the neutrinos, and of a lost quark."""
        return paper_variables.ANGLES * (3 if has_lost_quark(term) else 2)

    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        directions = four(term.jet, 0), second_direction(x, term, four(term.lepton, 1))
        (top, quark, first), (antitop, antiquark, second) = (
            paper_variables.top_decay(x, side, direction, term, model.constants)
            for side, direction in enumerate(directions)
        )
        exponent, factor = production((top, antitop), term, self.given._replace(model=model))
        seen = detected(add(top, antitop), [quark, antiquark], x, term, model)
        return first * second * factor * np.exp(exponent) * seen

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        decay = partial(toys.decay, self.given, self.config, rng)
        return generate(decay, 2 * self.config.particles.m_top, self.config, recoil, rng)


PROCESS = TopPair
