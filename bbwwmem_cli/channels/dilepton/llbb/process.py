"""This is the ℓℓbb hypothesis."""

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
from ....physics.vectors import add, along, sin_theta
from ....simd.ops import Record
from ..paper_variables import detected, second_direction
from ..process import DileptonBackground, Reading
from ..terms.building import Assignment, TermBuilder, rows_where
from ..terms.records import LOST, TERM, has_lost_quark
from . import phase_space, production, toys
from .integrand import INTEGRAND
from .lost_quark import BALANCING_ASSIGNMENT, share_of_term
from .weighing import Given, both_orders, final_state, fractions, lepton_pair

# These generators of lattices come from scripts/find_lattice.py.
_NORMAL_LATTICE = (5679, 955603)
_TAILS_LATTICE = (8075, 87251)

_LEAST_INTERPOLATED = 0.003  # the tolerance below which the matrix element is worked out at every point
# The coarse polynomial may be off by the tolerance over the first of these, or by the second if that is more.
_TOLERANCE_PER_MISMATCH = 3
_LEAST_MISMATCH = 0.012

# σ_fid's cuts and peaks defeat the estimate of the error, so its moves are fixed: one adaptation to 2¹⁴ points, since
# fewer leave the maps to chance, and then 2²⁰ points.
_FIDUCIAL_HISTORY = 0b1_0000000_1_000000
_FIDUCIAL_TOLERANCE = 1e6  # so loose that no further move is made
_FIDUCIAL_CALLS = 1 << 21

# For `vegas`, a quark's energy runs up to this multiple of its jet's, plus the margin.
_MOST_ENERGY_RATIO = 8
_ENERGY_MARGIN = 200  # GeV
_MOST_LOST_LOG_ENERGY = 8.0  # about 3 TeV

_cross_sections: dict[tuple[Pdf, Particles, float], float] = {}


@for_each_variation
def _partons(pdf: Pdf, m_z: float) -> np.ndarray:
    """Return the table of the partons in `production.CODES`, at Q = m_Z."""
    return partons.tabulate_partons(open_set(pdf.set, pdf.member), production.CODES, m_z)


class DrellYan(DileptonBackground):
    """This is the background of two b quarks with a lepton pair from a photon or a Z. It has no neutrinos."""

    name = "llbb"
    column = "w_llbb"
    integrand = INTEGRAND
    has_shared_stages = True
    kinds: ClassVar = {
        NORMAL: TermKind(45.0, _NORMAL_LATTICE, has_long_tails=False),
        WIDE: TermKind(45.0, _NORMAL_LATTICE),
        TAILS: TermKind(45.0, _TAILS_LATTICE),
        LOST: TermKind(120.0),
    }
    associations = 1  # the integrand takes the mean of the two b orders itself
    lepton_orders = 1
    has_taus = False

    def fiducial_cross_section(self, seed: int = 0) -> float:
        """Return σ_fid over g_s⁴ e⁴, in `production.UNIT`s."""
        given = self.given._replace(is_fiducial=True)
        task = dataclasses.replace(self.task, given=given, kinds=(GENERAL_KINDS[NORMAL],))
        # The kernel takes it as a single event with a single blank term.
        terms = np.zeros(1, TERM)
        terms["history"] = _FIDUCIAL_HISTORY
        starts = np.arange(2)
        seeds = np.full(1, seed, np.uint64)
        integrals = qmc.integrate(task, terms, starts, seeds, _FIDUCIAL_TOLERANCE, _FIDUCIAL_CALLS)
        return float(integrals.value[0]) * phase_space.cross_section_constant(self.config.collider.sqrt_s)

    def _set_up(self) -> None:
        config = self.config
        interpolates = config.integrator.tolerance >= _LEAST_INTERPOLATED
        mismatch = max(_LEAST_MISMATCH, config.integrator.tolerance / _TOLERANCE_PER_MISMATCH)
        table = _partons(config.pdf, config.particles.m_z)
        self.given = Given(self.model, table, interpolates, mismatch, is_fiducial=False)
        self.decay_norm = (2 * math.pi) ** 6

    @property
    def cross_section(self) -> float:  # type: ignore[override]
        """Return σ_fid. It is integrated on first use, since that takes the compiled kernel."""
        key = (self.config.pdf, self.config.particles, self.config.collider.sqrt_s)
        if key not in _cross_sections:
            _cross_sections[key] = self.fiducial_cross_section()
        return _cross_sections[key]

    def check(self) -> None:
        """Check nothing, because HH and tt̄ have shown already whether the PDF set will do."""

    @classmethod
    def shares(cls, config: Config, tags: np.ndarray, muons: np.ndarray) -> np.ndarray:
        """Return each event's share, which is 0 for eμ because Drell-Yan gives only ee and μμ.

        Where the flavours are unknown, half of the events are taken to be ee or μμ.
        """
        is_mixed = muons == 1
        is_unknown = muons < 0
        same_flavour_chance = np.select([is_mixed, is_unknown], [0.0, 0.5], 1.0)
        return super().shares(config, tags, muons) * same_flavour_chance

    @classmethod
    def assignments(cls, builder: TermBuilder) -> list[Assignment]:
        """Return an assignment of both jets for events with two tags, and two of a lost quark for those with one tag.

        With two tags no quark is lost: no mass ties the jets, so a wrong jet is described well enough as a quark's.
        """
        lost = builder.config.lost_b
        two_tag_rows = rows_where(builder.events.tags == 2)
        one_tag_rows = rows_where(builder.events.tags == 1)
        log_weight = -math.log(lost.tag_efficiency * lost.jet_efficiency)
        return [
            Assignment(0, 0, 1, two_tag_rows, 0.0),
            Assignment(1, 0, None, one_tag_rows, log_weight, is_lost=True),
            Assignment(BALANCING_ASSIGNMENT, 0, None, one_tag_rows, log_weight, is_lost=True),
        ]

    def _energy_limits(self, term: Record, side: int) -> list[float]:
        """Return the limits for `vegas` of the energy of a quark that has a jet."""
        most = _MOST_ENERGY_RATIO * term.jet_et[side] / sin_theta(four(term.jet, side)) + _ENERGY_MARGIN
        return [self.config.particles.m_b, most]

    def vegas_domain(self, term: Record) -> list[list[float]]:
        """Return the limits of the two quarks' energies.

        A lost quark has the logarithm of its energy instead, and then its angles. Two unused variables come before
        those angles, which puts them where `second_direction` reads them.
        """
        if not has_lost_quark(term):
            return [self._energy_limits(term, 0), self._energy_limits(term, 1)]
        log_energy = [math.log(self.config.particles.m_b), _MOST_LOST_LOG_ENERGY]
        unused = [0.0, 1.0]
        return [self._energy_limits(term, 0), log_energy, unused, unused, *paper_variables.ANGLES]

    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        constants = model.constants
        quark_energy = x[0]
        antiquark_energy = np.exp(x[1]) if has_lost_quark(term) else x[1]
        quark_momentum = np.sqrt(quark_energy**2 - constants.m_b**2)
        antiquark_momentum = np.sqrt(antiquark_energy**2 - constants.m_b**2)
        jet = four(term.jet, 0)
        quark = along(jet, quark_energy, quark_momentum)
        antiquark = along(second_direction(x, term, jet), antiquark_energy, antiquark_momentum)
        final = final_state(term, quark, antiquark)

        table = self.given.partons
        x_ab = fractions(final, term, constants)
        value = both_orders(final, term, constants, table) * np.exp(production.log_gluons(table, x_ab))
        # Each quark's d³p̂/2Ê is ½ |p̂| dÊ dΩ.
        value = value * quark_momentum * antiquark_momentum / 4
        if has_lost_quark(term):
            value = value * antiquark_energy  # dÊ = Ê d(ln Ê)
            value = value * share_of_term(term, add(quark, lepton_pair(term)), antiquark, constants.m_b)
        transfers = detected(production.total(final), [quark, antiquark], x, term, model)
        return production.within_the_beams(x_ab, value * transfers)

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        return toys.decays(self.given, self.config, self.cross_section, recoil, rng)

    def toy_readings(self, tags: int) -> list[Reading]:
        return [Reading("tagged" if tags == 2 else "lost")]


PROCESS = DrellYan
