"""The HH hypothesis."""

from functools import partial
from typing import ClassVar

import numpy as np

from ....config.schema import Config, JetTransfer
from ....hypotheses.crosschecks.paper_variables import ANGLES
from ....hypotheses.crosschecks.toy_decays import Decays, generate
from ....hypotheses.higgs_pair import elements
from ....hypotheses.higgs_pair.elements import Element
from ....hypotheses.higgs_pair.masses import mass_densities
from ....hypotheses.higgs_pair.production import COMPANION_STRIDE, Given, production
from ....hypotheses.process import NORMAL, TAILS, WIDE, Batch, Density, Outcome, companion
from ....hypotheses.records import Model, four
from ....integration.kinds import TermKind
from ....physics import hh
from ....physics.vectors import add, sin_theta
from ....simd.ops import Record
from ..paper_variables import detected
from ..process import DileptonProcess
from ..terms.building import TermBuilder
from ..terms.records import LOST, has_lost_quark
from . import paper_variables, toys
from .integrand import INTEGRAND

_NORMAL_LATTICE = (1591, 510225, 15385, 221925)
_HARD_JET = 800.0  # GeV; the integral is over the first jet's energy, which works up to 1.9 TeV


class HiggsPair(DileptonProcess):
    name = "hh"
    column = "w0"
    integrand = INTEGRAND
    has_shared_stages = True
    kinds: ClassVar = {
        NORMAL: TermKind(9.0, _NORMAL_LATTICE, has_long_tails=False),
        WIDE: TermKind(42.0, _NORMAL_LATTICE),
        TAILS: TermKind(42.0, (3133, 385153, 532235, 516193)),
        LOST: TermKind(85.0, (423, 746093, 477703, 958663, 985467, 279)),
    }

    def __init__(self, config: Config, uses_untagged: bool = False, element: Element | None = None) -> None:
        """Another `element` makes it another signal."""
        self._element = element or elements.nominal(config)
        super().__init__(config, uses_untagged)

    @classmethod
    def jet_transfer(cls, config: Config) -> JetTransfer:
        return config.transfer.higgs_jet or config.transfer.jet

    def _set_up(self) -> None:
        config = self.config
        masses = self.config.particles
        table, self.cross_section, self.companions, peak = self._element
        angle_cells = table.size // hh.MASS_CELLS
        self.given = Given(self.model, elements.gluon(config), table, np.int32(angle_cells), peak)
        self.cells = table.size // min(COMPANION_STRIDE, angle_cells)
        self.decay_norm = hh.hadronic_decay_norm(masses.m_higgs, masses.m_b)
        self.decay_norm *= hh.leptonic_decay_norm(masses.m_higgs, masses.m_w, masses.width_w)
        self.spectrum = config.recoil_spectrum.signal
        self.calls = config.integrator.calls.signal
        self.acceptance = config.acceptance.one_tag.signal, config.acceptance.two_tags.signal

    def terms(self, builder: TermBuilder) -> tuple[np.ndarray, np.ndarray]:
        terms, starts = super().terms(builder)
        swapped = np.flatnonzero(
            terms["jet_et"][:, 0] > _HARD_JET * np.hypot(terms["jet"][:, 0, 1], terms["jet"][:, 0, 2])
        )
        energy = terms["jet_et"][swapped] * np.hypot(terms["jet"][swapped, ::-1, 1], terms["jet"][swapped, ::-1, 2])
        swapped = swapped[energy[:, 0] > energy[:, 1]]
        for name in ("jet", "jet_et", "shift_place"):
            terms[name][swapped] = terms[name][swapped, ::-1]
        return terms, starts

    def densities(self, batch: Batch) -> Outcome:
        config = self.config
        terms, starts = self.terms(batch.builder)
        found = batch.integrate(self, self.name, terms, starts, config.integrator.tolerance)
        result = {self.column: Density(found.value, found.value * found.relative_error, found.points)}
        for index, (suffix, _) in enumerate(elements.further_couplings(config.signal), 1):
            # Over the nominal signal's own companion, so that the coarser table's steps cancel.
            result[self.column + suffix] = companion(found, index, found.ratio[0])
        if not (config.signal.resonances or config.output.mass):
            return Outcome(result)
        terms["log_constant"] += np.log(self.cross_section)
        signal = partial(HiggsPair, config, self._uses_untagged)
        of_masses = mass_densities(signal, config, terms, starts, batch, found.value)
        return Outcome(result | of_masses.densities, of_masses.estimates)

    def vegas_domain(self, term: Record) -> list[list[float]]:
        masses = self.config.particles
        energy = term.jet_et[0] / sin_theta(four(term.jet, 0))
        most = min(6 * energy + 100, masses.m_higgs**2 / (2 * masses.m_b))
        return [*ANGLES * (3 if has_lost_quark(term) else 2), [masses.m_b, most]]

    def vegas_integrand(self, x: np.ndarray, term: Record, model: Model) -> np.ndarray:
        higgses, quarks, value = paper_variables.decays(x, term, model.constants)
        exponent, factor, cell = production(higgses, term, self.given._replace(model=model))
        value = value * factor * np.exp(exponent) * detected(add(*higgses), quarks, x, term, model)
        rows = self.given.element[:, cell.astype(int)]
        table, mixing = self.companions
        if len(mixing):
            columns = table[cell.astype(int) // min(COMPANION_STRIDE, self.given.angle_cells)].T
            rows = np.vstack([rows, mixing @ columns[: mixing.shape[1]] if mixing.size else columns[: len(mixing)]])
        return value * rows

    def toy_decays(self, recoil: np.ndarray, rng: np.random.Generator) -> Decays:
        decay = partial(toys.decay, self.given, self.config, rng)
        return generate(decay, 2 * self.config.particles.m_higgs, self.config, recoil, rng)


PROCESS = HiggsPair
