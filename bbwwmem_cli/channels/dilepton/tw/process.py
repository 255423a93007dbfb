"""This is the tW hypothesis."""

import math
from functools import partial
from typing import ClassVar

import numpy as np

from ....config.schema import Pdf
from ....events.record import ETA, PT
from ....hypotheses.crosschecks import paper_variables
from ....hypotheses.crosschecks.toy_decays import Decays, as_four, generate, radiated_pt, top_decay, two_body
from ....hypotheses.process import NORMAL, TAILS, WIDE, for_each_variation, open_set
from ....hypotheses.records import Model, four
from ....integration.kinds import TermKind
from ....physics import cross_sections, partons, ttbar
from ....physics.transfer import spectrum_exponent, spectrum_norm
from ....physics.vectors import add, scaled
from ....simd.ops import Record
from ..paper_variables import detected
from ..process import DileptonBackground, Reading
from ..terms.building import Assignment, TermBuilder, rows_where
from .integrand import INTEGRAND, Given, both_directions, production
from .settings import ExtraJet

# These generators of lattices come from scripts/find_lattice.py.
_NORMAL_LATTICE = (1357, 47139, 562315, 5117)
_TAILS_LATTICE = (7641, 253091, 5847, 376645)

_BOTTOM_CODE = 5  # the PDG's

# In the paper's variables, the angles of the lone W's neutrino follow those of the top's neutrino.
_LONE_THETA = 2
_LONE_PHI = 3


@for_each_variation
def _tables(pdf: Pdf, m_top: float, m_w: float, sqrt_s: float) -> tuple[np.ndarray, float]:
    """Return the table of the gluon and the b quark at Q = m_t + m_W, and the cross section."""
    table = partons.tabulate_partons(open_set(pdf.set, pdf.member), (partons.GLUON, _BOTTOM_CODE), m_top + m_w)
    return table, cross_sections.single_top(table, m_top, m_w, sqrt_s)


def log_jet_density(jets: np.ndarray, shape: ExtraJet) -> np.ndarray:
    """Return the logarithm of the extra jet's density in d³p, at each of these jets.

    The density is (1 + p_T²/scale²)^−power in d²p_T and is normal in η, and dp_z = p_T coshη dη.
    """
    pt = jets[..., PT]
    eta = jets[..., ETA]
    log_in_pt = spectrum_exponent(pt, 0.0, shape.scale, shape.power) + np.log(spectrum_norm(shape.scale, shape.power))
    pz_norm = math.sqrt(2 * math.pi) * shape.eta_width * pt * np.cosh(eta)
    log_in_pz = -0.5 * (eta / shape.eta_width) ** 2 - np.log(pz_norm)
    return log_in_pt + log_in_pz


def _draw_extra_jets(shape: ExtraJet, size: int, rng: np.random.Generator) -> np.ndarray:
    """Draw rows of (p_T, η, φ) from the density of `log_jet_density`."""
    pt = radiated_pt(shape.scale, shape.power, size, rng)
    eta = rng.normal(0, shape.eta_width, size)
    phi = rng.uniform(-np.pi, np.pi, size)
    return np.stack([pt, eta, phi], axis=1)


class SingleTop(DileptonBackground):
    """This is the background of a top with a lone W, both of which give a lepton."""

    name = "tw"
    column = "w_tw"
    integrand = INTEGRAND
    has_shared_stages = True
    kinds: ClassVar = {
        NORMAL: TermKind(10.0, _NORMAL_LATTICE, has_long_tails=False),
        WIDE: TermKind(38.0, _NORMAL_LATTICE),
        TAILS: TermKind(38.0, _TAILS_LATTICE),
    }

    def _set_up(self) -> None:
        config = self.config
        masses = config.particles
        table, self.cross_section = _tables(config.pdf, masses.m_top, masses.m_w, config.collider.sqrt_s)
        self.given = Given(self.model, table)
        self.decay_norm = ttbar.top_decay_norm(masses.m_top, masses.m_w, masses.m_b) * math.pi * masses.m_w**2

    @classmethod
    def assignments(cls, builder: TermBuilder) -> list[Assignment]:
        """Return an assignment for each tagged jet that may be the top's.

        With two tags that is either jet, which makes four associations. With one tag there is no extra jet.
        """
        events = builder.events
        shape = cls.settings(builder.config).extra_jet
        has_two_tags = events.tags == 2
        # The 2 takes the mean over the two jets. With a recoil spectrum the norm no longer falls with the system's pT.
        norm = 2 * (1.0 if builder.config.recoil_spectrum.enabled else shape.norm)
        log_extra = np.where(has_two_tags[:, None], log_jet_density(events.jets, shape) - math.log(norm), 0.0)
        assignments = []
        for top_jet in (0, 1):
            rows = slice(None) if top_jet == 0 else rows_where(has_two_tags)
            extra_jet = 1 - top_jet
            assignments.append(Assignment(top_jet, top_jet, None, rows, log_extra[rows, extra_jet], shape.recoil_share))
        return assignments

    def vegas_domain(self, term: Record) -> list[list[float]]:
        """Return the limits of the angles of the two neutrinos."""
        return paper_variables.ANGLES * 2

    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        constants = model.constants
        top, quark, top_factor = paper_variables.top_decay(x, 0, four(term.jet, 0), term, constants)
        direction = four(term.lepton, 1)
        lepton = scaled(term.lepton_energy[1], direction)
        neutrino, measure = paper_variables.neutrino_at(
            lepton, constants.m_w**2, direction, x[_LONE_THETA], x[_LONE_PHI]
        )
        boson = add(lepton, neutrino)
        exponent, factor = production(top, boson, term, constants, self.given.partons)
        transfers = detected(add(top, boson), [quark], x, term, model)
        # The norm is for the fast integrand's du dz, which is 2 m_W² d³ν/2E δ((ℓ + ν)² − m_W²).
        return top_factor * 2 * constants.m_w**2 * measure * factor * np.exp(exponent) * transfers

    def _decay(self, rng: np.random.Generator, system: np.ndarray, mass: np.ndarray, x: np.ndarray) -> Decays:
        """Decay each system to a top and a W, and those to leptons, as `generate` asks. `x` is (x_a, x_b)."""
        m_top = self.config.particles.m_top
        m_w = self.config.particles.m_w
        top, boson, phase_space = two_body(system, mass, m_top, m_w, rng)
        quark, lepton, neutrino, top_factor = top_decay(top, self.config, rng)
        lone_lepton, lone_neutrino, _ = two_body(boson, m_w, 0.0, 0.0, rng)
        leptons = (as_four(lepton), as_four(lone_lepton))
        exponent, factor = both_directions(
            as_four(top), as_four(boson), leptons, (x[0], x[1]), self.given.partons, m_top, m_w
        )
        weight = np.exp(exponent) * factor * phase_space * top_factor
        return Decays((lepton, lone_lepton), (quark,), neutrino + lone_neutrino, weight)

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        masses = self.config.particles
        threshold = masses.m_top + masses.m_w
        return generate(partial(self._decay, rng), threshold, self.config, recoil, rng)

    def toy_readings(self, tags: int) -> list[Reading]:
        shape = self.settings(self.config).extra_jet
        extra_jets = partial(_draw_extra_jets, shape) if tags == 2 else None
        return [Reading("absent", extra_jets, shape.recoil_share, is_recoil=True)]


PROCESS = SingleTop
