"""This is the tt̄ hypothesis."""

import numpy as np

from ....config.schema import Config
from ....hypotheses.top_pair import tables
from ....integration.pairs.integrator import PairIntegrals
from ....physics import ttbar
from .. import model
from ..catalogue import ANY_JET, Catalogue, Kind, catalogue_of
from ..process import SingleLeptonProcess, mean_of, system_mass
from ..settings import settings_of
from ..sides.records import Measured, Role
from . import integrand
from .integrand import Given

LEPTONIC = Kind(integrand.LEPTONIC, 3, (Role.B,), ANY_JET, "one top gave l and {}")
LEPTONIC_WITHOUT_B = Kind(
    integrand.LEPTONIC_WITHOUT_B, 4, (), ANY_JET, "one top gave l and a lost b", has_lost_quark=True
)
HADRONIC = Kind(
    integrand.HADRONIC, 1, (Role.B, Role.QUARK, Role.QUARK), ANY_JET, "the other {}, and {} and {} by its W"
)
HADRONIC_WITHOUT_QUARK = Kind(
    integrand.HADRONIC_WITHOUT_QUARK,
    4,
    (Role.B, Role.QUARK),
    ANY_JET,
    "the other {}, and {} and a lost quark by its W",
    has_lost_quark=True,
)
WITH_UNSEEN_LEPTON = Kind(
    integrand.WITH_UNSEEN_LEPTON,
    6,
    (Role.B,),
    ANY_JET,
    "the other {} and an unseen lepton",
    is_steered=True,
    has_second_neutrino=True,
)

WITH_LEPTON_AS_JET = Kind(
    integrand.WITH_LEPTON_AS_JET,
    4,
    (Role.B, Role.LEPTON),
    ANY_JET,
    "the other {}, and a lepton that looks like {}",
    needs_tag=True,
    has_second_neutrino=True,
)


class TopPair(SingleLeptonProcess):
    """This is the background. One top gives the lepton, and the other gives quarks or a lepton that is not seen."""

    name = "ttbar"
    column = "w1"
    integrand = integrand.INTEGRAND
    parents = ("top_lep", "top_had")

    @classmethod
    def beliefs_of(cls, config: Config) -> model.Beliefs:
        return model.of_background(config)

    @classmethod
    def catalogue_of(cls, config: Config) -> Catalogue:
        other_top: tuple[Kind, ...] = (HADRONIC, HADRONIC_WITHOUT_QUARK)
        if settings_of(config).unseen_lepton_rate:
            other_top += (WITH_UNSEEN_LEPTON,)
        if settings_of(config).lepton_jet:
            other_top += (WITH_LEPTON_AS_JET,)
        return catalogue_of((LEPTONIC, LEPTONIC_WITHOUT_B), other_top)

    @property
    def cross_section(self) -> float:
        return tables(self.config).cross_section

    @property
    def calls(self) -> int:
        return self.config.integrator.calls.background

    def constant_of(self, kind: Kind) -> float:
        masses = self.config.particles
        constant = 1 / ttbar.top_decay_norm(masses.m_top, masses.m_w, masses.m_b)
        if kind in (LEPTONIC, LEPTONIC_WITHOUT_B):
            return constant / 2  # of the lepton's d³p/2E
        settings = settings_of(self.config)
        share_as_jets = settings.lepton_jet.share if settings.lepton_jet else 0.0
        if kind == WITH_UNSEEN_LEPTON:
            return constant * settings.unseen_lepton_rate * (1 - share_as_jets)
        if kind == WITH_LEPTON_AS_JET:
            return constant * settings.unseen_lepton_rate * share_as_jets
        return constant

    def given(self, measured: Measured) -> Given:
        partons = tables(self.config)
        return Given(measured, partons.gluon, partons.quark_ratio)

    @classmethod
    def mean_names(cls) -> list[str]:
        return [*super().mean_names(), "m_tt", "p_unseen_lepton"]

    def means(self, integrals: PairIntegrals) -> dict[str, np.ndarray]:
        samples = integrals.samples
        return super().means(integrals) | {
            "m_tt": np.where(integrals.value > 0, mean_of(samples, system_mass(samples), len(integrals.value)), np.nan),
            "p_unseen_lepton": self.share_of(integrals, [kind.has_second_neutrino for kind in self.catalogue.kinds]),
        }


PROCESS = TopPair
