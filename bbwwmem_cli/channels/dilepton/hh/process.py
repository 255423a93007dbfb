"""This module joins the HH integrand, its tables and its toys into a hypothesis."""

from functools import partial
from typing import ClassVar

import numpy as np

from ....config.schema import Config, JetTransfer
from ....config.signals import further_couplings
from ....hypotheses.crosschecks.toy_decays import Decays, generate
from ....hypotheses.higgs_pair import elements
from ....hypotheses.higgs_pair.bb.steering import put_hard_jets_second
from ....hypotheses.higgs_pair.elements import NOMINAL_COMPANION, Element
from ....hypotheses.higgs_pair.masses import mass_densities
from ....hypotheses.higgs_pair.production import Given, cells_per_companion, production, tabulated_elements
from ....hypotheses.hypothesis import Batch, Density, Outcome
from ....hypotheses.process import NORMAL, TAILS, WIDE, companion
from ....hypotheses.records import Model
from ....hypotheses.stages.observing import momentum_names
from ....integration import qmc
from ....integration.kinds import TermKind
from ....physics import hh
from ....physics.vectors import add
from ....simd.ops import Record
from ..paper_variables import detected
from ..process import DileptonProcess
from ..terms.building import TermBuilder
from ..terms.leptons import LeptonReading
from ..terms.records import LOST
from . import paper_variables, toys
from .integrand import INTEGRAND

# The generators of the lattices, from scripts/find_lattice.py, with a number for each axis.
_NORMAL_LATTICE = (1591, 510225, 15385, 221925)
_TAILS_LATTICE = (3133, 385153, 532235, 516193)
_LOST_LATTICE = (423, 746093, 477703, 958663, 985467, 279)


class HiggsPair(DileptonProcess):
    """The signal, gg → HH → bb̄ ℓνℓν."""

    name = "hh"
    column = "w0"
    integrand = INTEGRAND
    has_shared_stages = True
    kinds: ClassVar = {
        NORMAL: TermKind(9.0, _NORMAL_LATTICE, has_long_tails=False),
        WIDE: TermKind(42.0, _NORMAL_LATTICE),
        TAILS: TermKind(42.0, _TAILS_LATTICE),
        LOST: TermKind(85.0, _LOST_LATTICE),
    }

    def __init__(self, config: Config, uses_untagged: bool = False, element: Element | None = None) -> None:
        """Set up the configured signal, or the signal whose |M|² is `element`."""
        self._element = element or elements.nominal(config)
        super().__init__(config, uses_untagged)

    @classmethod
    def jet_transfer(cls, config: Config) -> JetTransfer:
        return config.transfer.higgs_jet or config.transfer.jet

    def _set_up(self) -> None:
        config = self.config
        masses = config.particles
        element = self._element
        angle_cells = np.int32(element.table.size // hh.MASS_CELLS)
        self.given = Given(self.model, elements.gluon(config), element.table, angle_cells, element.peak)
        self.cross_section = element.cross_section
        self.companions = element.companions
        self.cells = element.table.size // int(cells_per_companion(self.given))
        hadronic_norm = hh.hadronic_decay_norm(masses.m_higgs, masses.m_b)
        leptonic_norm = hh.leptonic_decay_norm(masses.m_higgs, masses.m_w, masses.width_w)
        self.decay_norm = hadronic_norm * leptonic_norm
        self.spectrum = config.recoil_spectrum.signal
        self.calls = config.integrator.calls.signal
        self.acceptance = (config.acceptance.one_tag.signal, config.acceptance.two_tags.signal)

    @classmethod
    def observables(cls, leptons: LeptonReading) -> list[str]:
        return [*momentum_names("hbb"), *momentum_names("hww")]

    def terms(self, builder: TermBuilder) -> tuple[np.ndarray, np.ndarray]:
        terms, starts = super().terms(builder)
        put_hard_jets_second(terms)
        return terms, starts

    def _coupling_densities(self, integrals: qmc.Integrals) -> dict[str, Density]:
        """Return the densities of the nominal signal and of all further couplings, by their columns."""
        error = integrals.value * integrals.relative_error
        densities = {self.column: Density(integrals.value, error, integrals.points)}
        for index, (suffix, _) in enumerate(further_couplings(self.config.signal), start=NOMINAL_COMPANION + 1):
            # Dividing by the nominal signal's companion cancels the steps of the companions' smaller table.
            densities[self.column + suffix] = companion(integrals, index, integrals.ratio[NOMINAL_COMPANION])
        return densities

    def densities(self, batch: Batch) -> Outcome:
        """Return the densities of all the configured signals, and the estimates that are asked for."""
        config = self.config
        terms, starts = self.terms(batch.builder)
        integrals, means = self.integrate_nominal(batch, terms, starts)
        densities = self._coupling_densities(integrals)
        if not (config.signal.resonances or config.output.mass):
            return Outcome(densities, means)
        terms["log_constant"] += np.log(self.cross_section)  # each resonance is divided by its own instead
        make_signal = partial(HiggsPair, config, self._uses_untagged)
        of_masses = mass_densities(make_signal, config, terms, starts, batch, integrals.value)
        further = frozenset([*of_masses.densities, *of_masses.estimates])
        return Outcome(densities | of_masses.densities, means | of_masses.estimates, further)

    def vegas_domain(self, term: Record) -> list[list[float]]:
        return paper_variables.domain(term, self.config.particles)

    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        higgses, quarks, decays = paper_variables.decays(x, term, model.constants)
        exponent, factor, cell = production(higgses, term, self.given._replace(model=model))
        bare = decays * factor * np.exp(exponent) * detected(add(*higgses), quarks, x, term, model)
        return bare * tabulated_elements(self.given, self.companions, cell)

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        decay = partial(toys.decay, self.given, self.config, rng)
        threshold = 2 * self.config.particles.m_higgs
        return generate(decay, threshold, self.config, recoil, rng)


PROCESS = HiggsPair
