"""This is the HH hypothesis."""

from dataclasses import replace

import numpy as np

from ....config.schema import Config
from ....hypotheses.higgs_pair import elements, production
from ....hypotheses.higgs_pair.elements import Element
from ....hypotheses.hypothesis import Batch, Outcome
from ....hypotheses.records import Model
from ....physics import hh
from .. import model
from ..catalogue import ANY_JET, TAGGED, UNTAGGED, Catalogue, Kind, catalogue_of
from ..process import SingleLeptonProcess
from ..settings import settings_of
from ..sides.records import Measured, Role
from . import integrand, signals
from .integrand import Given

_BY_W = "the other l by its W*, and {} by its W"
_BY_W_STAR = "the other l by its W, and {} by its W*"


def _to_w_bosons(number: int, axes: int, roles: tuple[Role, ...], words: str) -> Kind:
    """Return a kind of H → WW*. It has lost a quark if it has only the jet of one."""
    return Kind(number, axes, roles, UNTAGGED, words, has_lost_quark=roles == (Role.QUARK,), is_steered=True)


B_PAIR = Kind(integrand.B_PAIR, 1, (Role.B, Role.B), TAGGED, "one H gave {} and {}", needs_tag=True)
TWO_JETS_OF_W = _to_w_bosons(integrand.TWO_JETS_OF_W, 3, (Role.QUARK, Role.QUARK), _BY_W.format("{} and {}"))
TWO_JETS_OF_W_STAR = _to_w_bosons(
    integrand.TWO_JETS_OF_W_STAR, 4, (Role.QUARK, Role.QUARK), _BY_W_STAR.format("{} and {}")
)
ONE_JET_OF_W = _to_w_bosons(integrand.ONE_JET_OF_W, 5, (Role.QUARK,), _BY_W.format("{} and a lost quark"))
ONE_JET_OF_W_STAR = _to_w_bosons(
    integrand.ONE_JET_OF_W_STAR, 5, (Role.QUARK,), _BY_W_STAR.format("{} and a lost quark")
)
MERGED_W_STAR = _to_w_bosons(integrand.MERGED_W_STAR, 6, (Role.MERGED,), _BY_W_STAR.format("two quarks in {}"))


class HiggsPair(SingleLeptonProcess):
    """This is the signal. One Higgs boson gives b quarks, and the other the lepton and two quarks."""

    name = "hh"
    column = "w0"
    integrand = integrand.INTEGRAND
    parents = ("hbb", "hww")

    def __init__(self, config: Config, uses_untagged: bool = True, element: Element | None = None) -> None:
        """Set up the configured signal, or the signal whose |M|² is `element`."""
        super().__init__(config, uses_untagged)
        self._element = element or elements.nominal(config)

    def with_element(self, element: Element) -> "HiggsPair":
        """Return the same process with another |M|²."""
        return HiggsPair(self.config, element=element)

    @classmethod
    def beliefs_of(cls, config: Config) -> model.Beliefs:
        return model.of_signal(config)

    @classmethod
    def catalogue_of(cls, config: Config) -> Catalogue:
        settings = settings_of(config)
        kinds = [B_PAIR, TWO_JETS_OF_W, TWO_JETS_OF_W_STAR, ONE_JET_OF_W, ONE_JET_OF_W_STAR]
        if settings.merged:
            kinds.append(MERGED_W_STAR)
        if settings.higgs_b_from_any_jet:
            kinds = [replace(kind, among=ANY_JET) for kind in kinds]
        return catalogue_of(tuple(kinds[:1]), tuple(kinds[1:]))

    @property
    def cross_section(self) -> float:
        return self._element.cross_section

    @property
    def calls(self) -> int:
        return self.config.integrator.calls.signal

    def constant_of(self, kind: Kind) -> float:
        masses = self.config.particles
        if kind.number == integrand.B_PAIR:
            return 2 / hh.hadronic_decay_norm(masses.m_higgs, masses.m_b)  # as either jet may be the b
        # A half comes from the lepton's d³p/2E, and a half from the choice of the W that is on shell.
        return 0.25 / hh.leptonic_decay_norm(masses.m_higgs, masses.m_w, masses.width_w)

    def given(self, measured: Measured) -> Given:
        element = self._element
        detector = measured.detector
        angle_cells = np.int32(element.table.size // hh.MASS_CELLS)
        gluon = elements.gluon(self.config)
        constants = Model(detector.constants, detector.transfers)
        return Given(measured, production.Given(constants, gluon, element.table, angle_cells, element.peak))

    def densities(self, batch: Batch) -> Outcome:
        """Return the densities of all the configured signals, and the estimates that are asked for."""
        nominal = super().densities(batch)
        further = signals.further_signals(self, batch, nominal.densities[self.column])
        return Outcome(nominal.densities | further.densities, nominal.estimates | further.estimates)


PROCESS = HiggsPair
