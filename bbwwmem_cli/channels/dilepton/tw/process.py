"""The tW hypothesis."""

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

_NORMAL_LATTICE = (1357, 47139, 562315, 5117)


@for_each_variation
def _tables(pdf: Pdf, m_top: float, m_w: float, sqrt_s: float) -> tuple[np.ndarray, float]:
    table = partons.tabulate_partons(open_set(pdf.set, pdf.member), (partons.GLUON, 5), m_top + m_w)
    return table, cross_sections.single_top(table, m_top, m_w, sqrt_s)


def log_jet_density(jets: np.ndarray, shape: ExtraJet) -> np.ndarray:
    """Of the extra jet, in d³p."""
    pt = jets[..., PT]
    eta = jets[..., ETA]
    in_eta = -0.5 * (eta / shape.eta_width) ** 2 - np.log(math.sqrt(2 * math.pi) * shape.eta_width * pt * np.cosh(eta))
    return (
        spectrum_exponent(pt, 0.0, shape.scale, shape.power) + np.log(spectrum_norm(shape.scale, shape.power)) + in_eta
    )


class SingleTop(DileptonBackground):
    name = "tw"
    column = "w_tw"
    integrand = INTEGRAND
    has_shared_stages = True
    kinds: ClassVar = {
        NORMAL: TermKind(10.0, _NORMAL_LATTICE, has_long_tails=False),
        WIDE: TermKind(38.0, _NORMAL_LATTICE),
        TAILS: TermKind(38.0, (7641, 253091, 5847, 376645)),
    }

    def _set_up(self) -> None:
        config = self.config
        masses = self.config.particles
        table, self.cross_section = _tables(config.pdf, masses.m_top, masses.m_w, config.collider.sqrt_s)
        self.given = Given(self.model, table)
        self.decay_norm = ttbar.top_decay_norm(masses.m_top, masses.m_w, masses.m_b) * math.pi * masses.m_w**2

    @classmethod
    def assignments(cls, builder: TermBuilder) -> list[Assignment]:
        """With two tags either jet is the top's, which makes four associations. With one there is no extra jet."""
        events = builder.events
        shape = cls.settings(builder.config).extra_jet
        has_two = events.tags == 2
        # With a recoil spectrum the norm no longer falls with the system's pT.
        norm = 2 * (1.0 if builder.config.recoil_spectrum.enabled else shape.norm)
        extra = np.where(has_two[:, None], log_jet_density(events.jets, shape) - math.log(norm), 0.0)
        return [
            Assignment(kept, kept, None, rows, extra[rows, 1 - kept], shape.recoil_share)
            for kept, rows in enumerate((slice(None), rows_where(has_two)))
        ]

    def vegas_domain(self, term: Record) -> list[list[float]]:
        """The directions of the two neutrinos."""
        return paper_variables.ANGLES * 2

    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        constants = model.constants
        top, quark, value = paper_variables.top_decay(x, 0, four(term.jet, 0), term, constants)
        lepton = scaled(term.lepton_energy[1], four(term.lepton, 1))
        neutrino, measure = paper_variables.neutrino_at(lepton, constants.m_w**2, four(term.lepton, 1), x[2], x[3])
        boson = add(lepton, neutrino)
        exponent, factor = production(top, boson, term, constants, self.given.partons)
        seen = detected(add(top, boson), [quark], x, term, model)
        # d³ν/2E δ((ℓ + ν)² − m_W²) is du dz/(2 m_W²).
        return value * 2 * constants.m_w**2 * measure * factor * np.exp(exponent) * seen

    def _decay(self, rng: np.random.Generator, system: np.ndarray, mass: np.ndarray, x: np.ndarray) -> Decays:
        m_top = self.config.particles.m_top
        m_w = self.config.particles.m_w
        top, boson, speed = two_body(system, mass, m_top, m_w, rng)
        quark, lepton, neutrino, decay = top_decay(top, self.config, rng)
        lone, lone_neutrino, _ = two_body(boson, m_w, 0.0, 0.0, rng)
        leptons = as_four(lepton), as_four(lone)
        exponent, factor = both_directions(
            as_four(top), as_four(boson), leptons, (x[0], x[1]), self.given.partons, m_top, m_w
        )
        return Decays((lepton, lone), (quark,), neutrino + lone_neutrino, np.exp(exponent) * factor * speed * decay)

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        masses = self.config.particles
        return generate(partial(self._decay, rng), masses.m_top + masses.m_w, self.config, recoil, rng)

    def toy_readings(self, tags: int) -> list[Reading]:
        shape = self.settings(self.config).extra_jet

        def extra_jets(size: int, rng: np.random.Generator) -> np.ndarray:
            pt = radiated_pt(shape.scale, shape.power, size, rng)
            return np.stack([pt, rng.normal(0, shape.eta_width, size), rng.uniform(-np.pi, np.pi, size)], axis=1)

        return [Reading("absent", extra_jets if tags == 2 else None, shape.recoil_share, is_recoil=True)]


PROCESS = SingleTop
