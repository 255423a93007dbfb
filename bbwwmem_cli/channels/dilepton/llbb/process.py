"""The ℓℓbb hypothesis."""

import dataclasses
import math
from typing import ClassVar

import numpy as np

from ....config.schema import Config, Particles, Pdf
from ....hypotheses.crosschecks import paper_variables
from ....hypotheses.crosschecks.toy_decays import Decays
from ....hypotheses.process import GENERAL_KINDS, NORMAL, TAILS, WIDE, for_each_variation, open_set
from ....hypotheses.records import Model, four
from ....integration import qmc
from ....integration.kinds import TermKind
from ....physics import partons
from ....physics.vectors import along, sin_theta
from ....simd.ops import Record
from ..paper_variables import detected, second_direction
from ..process import DileptonBackground, Reading
from ..terms.building import Assignment, TermBuilder, rows_where
from ..terms.records import LOST, TERM, has_lost_quark
from . import phase_space, production, toys
from .integrand import INTEGRAND
from .weighing import Given, both_orders, final_state, fractions

_NORMAL_LATTICE = (5679, 955603)
_LEAST_INTERPOLATED = 0.003  # the tolerance below which the matrix element is worked out at every point
_LEAST_MISMATCH = 0.012
# σ_fid's cuts and peaks defeat the estimate of the error, so its moves are fixed: one adaptation to 2¹⁴ points, since
# fewer leave the maps to chance, and then 2²⁰ points.
_FIDUCIAL_HISTORY = 0b1_0000000_1_000000

_cross_sections: dict[tuple[Pdf, Particles, float], float] = {}


@for_each_variation
def _partons(pdf: Pdf, m_z: float) -> np.ndarray:
    return partons.tabulate_partons(open_set(pdf.set, pdf.member), production.CODES, m_z)


class DrellYan(DileptonBackground):
    name = "llbb"
    column = "w_llbb"
    integrand = INTEGRAND
    has_shared_stages = True
    kinds: ClassVar = {
        NORMAL: TermKind(45.0, _NORMAL_LATTICE, has_long_tails=False),
        WIDE: TermKind(45.0, _NORMAL_LATTICE),
        TAILS: TermKind(45.0, (8075, 87251)),
        LOST: TermKind(120.0),
    }
    associations = lepton_orders = 1  # the integrand takes the mean of the two b orders itself
    has_taus = False

    def fiducial_cross_section(self, seed: int = 0) -> float:
        """Over g_s⁴ e⁴, in `production.UNIT`s."""
        task = dataclasses.replace(
            self.task, given=self.given._replace(is_fiducial=True), kinds=(GENERAL_KINDS[NORMAL],)
        )
        term = np.zeros(1, TERM)
        term["history"] = _FIDUCIAL_HISTORY
        found = qmc.integrate(task, term, np.arange(2), np.full(1, seed, np.uint64), 1e6, 1 << 21)
        return float(found.value[0]) * phase_space.cross_section_constant(self.config.collider.sqrt_s)

    def _set_up(self) -> None:
        config = self.config
        interpolates = config.integrator.tolerance >= _LEAST_INTERPOLATED
        mismatch = max(_LEAST_MISMATCH, config.integrator.tolerance / 3)
        self.given = Given(
            self.model, _partons(config.pdf, config.particles.m_z), interpolates, mismatch, is_fiducial=False
        )
        self.decay_norm = (2 * math.pi) ** 6

    @property
    def cross_section(self) -> float:  # type: ignore[override]
        """On first use, since it takes the compiled kernel."""
        key = self.config.pdf, self.config.particles, self.config.collider.sqrt_s
        if key not in _cross_sections:
            _cross_sections[key] = self.fiducial_cross_section()
        return _cross_sections[key]

    def check(self) -> None:
        """HH and tt̄ have shown already whether the PDF set will do."""

    @classmethod
    def shares(cls, config: Config, tags: np.ndarray, muons: np.ndarray) -> np.ndarray:
        """Drell-Yan gives ee and μμ only. Where the flavours are unknown, half of the events are."""
        return super().shares(config, tags, muons) * np.select([muons == 1, muons < 0], [0.0, 0.5], 1.0)

    @classmethod
    def assignments(cls, builder: TermBuilder) -> list[Assignment]:
        """A quark is lost only with one tag: no mass ties the jets, so a wrong one is described well enough."""
        lost = builder.config.lost_b
        rows = [rows_where(builder.events.tags == tags) for tags in (2, 1)]
        log_weight = -math.log(lost.tag_efficiency * lost.jet_efficiency)
        return [Assignment(0, 0, 1, rows[0], 0.0), Assignment(1, 0, None, rows[1], log_weight, is_lost=True)]

    def vegas_domain(self, term: Record) -> list[list[float]]:
        """The two energies, or for a lost quark its logarithm, two unused variables, and its direction."""
        m_b = self.config.particles.m_b
        sides = range(1 if has_lost_quark(term) else 2)
        energies = [[m_b, 8 * term.jet_et[side] / sin_theta(four(term.jet, side)) + 200] for side in sides]
        return energies + (
            [[math.log(m_b), 8.0], [0, 1], [0, 1], *paper_variables.ANGLES] if has_lost_quark(term) else []
        )

    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        constants = model.constants
        energies = x[0], np.exp(x[1]) if has_lost_quark(term) else x[1]
        directions = four(term.jet, 0), second_direction(x, term, four(term.jet, 0))
        momenta = [np.sqrt(energy**2 - constants.m_b**2) for energy in energies]
        quarks = [along(*parts) for parts in zip(directions, energies, momenta, strict=True)]
        final = final_state(term, *quarks)
        table = self.given.partons
        x_ab = fractions(final, term, constants)
        value = both_orders(final, term, constants, table) * np.exp(production.log_gluons(table, x_ab))
        value = value * momenta[0] * momenta[1] / 4 * (energies[1] if has_lost_quark(term) else 1)
        seen = detected(production.total(final), quarks, x, term, model)
        return production.within_the_beams(x_ab, value * seen)

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        return toys.decays(self.given, self.config, self.cross_section, recoil, rng)

    def toy_readings(self, tags: int) -> list[Reading]:
        return [Reading("tagged" if tags == 2 else "lost")]


PROCESS = DrellYan
