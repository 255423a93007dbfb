"""This module gathers what one process believes of the detector and of radiation, and gives it to the sides."""

import math
from dataclasses import dataclass

import numpy as np

from ...config.schema import Config, ExtraJets, JetTransfer, Spectrum
from ...hypotheses.process import for_each_variation
from ...hypotheses.records import jet_gaussians
from .settings import MassShape, settings_of
from .sides.quarks import loss_table
from .sides.records import Detector


@dataclass(frozen=True)
class Beliefs:
    """These are the settings in which HH and tt̄ may differ."""

    transfers: tuple[JetTransfer, ...]  # for each role. One that the process never gives has the W quarks'.
    masses: tuple[tuple[MassShape, ...], ...]  # for each role, and empty where they are not used
    tagged: ExtraJets
    untagged: ExtraJets
    spectrum: Spectrum
    acceptance: float
    merging_radius: float  # 0 where quarks never merge


def of_signal(config: Config) -> Beliefs:
    """Return what HH believes."""
    settings = settings_of(config)
    quark_jet = settings.higgs_quark_jet or settings.quark_jet
    merged = settings.merged
    masses = settings.jet_masses
    return Beliefs(
        transfers=(
            config.transfer.higgs_jet or config.transfer.jet,
            quark_jet,
            merged.jet if merged else quark_jet,
            quark_jet,
        ),
        masses=(masses.higgs_b, masses.higgs_quark, masses.merged if merged else (), ()) if masses else (),
        tagged=settings.higgs_tagged or settings.tagged,
        untagged=settings.higgs_untagged or settings.untagged,
        spectrum=config.recoil_spectrum.signal,
        acceptance=config.acceptance.two_tags.signal,
        merging_radius=merged.radius if merged else 0.0,
    )


def of_background(config: Config) -> Beliefs:
    """Return what tt̄ believes. Its W is too heavy for the quarks to merge often."""
    settings = settings_of(config)
    quark_jet = settings.quark_jet
    lepton_jet = settings.lepton_jet
    masses = settings.jet_masses
    return Beliefs(
        transfers=(config.transfer.jet, quark_jet, quark_jet, lepton_jet.jet if lepton_jet else quark_jet),
        masses=(masses.b, masses.quark, (), masses.lepton if lepton_jet else ()) if masses else (),
        tagged=settings.tagged,
        untagged=settings.untagged,
        spectrum=config.recoil_spectrum.background,
        acceptance=config.acceptance.two_tags.background,
        merging_radius=0.0,
    )


@for_each_variation
def _tables(
    transfers: tuple[JetTransfer, ...], min_pt: float, efficiency: float
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return the Gaussians of each role, and the table of the chance that a quark is lost."""
    gaussians = tuple(jet_gaussians(transfer) for transfer in transfers)
    return gaussians, loss_table(gaussians, min_pt, efficiency)


def detector_of(config: Config, beliefs: Beliefs) -> Detector:
    """Return the model as the sides take it."""
    settings = settings_of(config)
    recoil = config.transfer.recoil
    tail_sharpness = 1 / recoil.tail_width**2 if recoil.tail_fraction else 1.0
    values = vars(config.particles) | {
        "sqrt_s": config.collider.sqrt_s,
        "beam_energy": config.collider.sqrt_s / 2,
        "max_sinh_eta": math.sinh(config.selection.jets.max_eta),
        "merging_radius": beliefs.merging_radius,
        "jet_share": recoil.jet_share,
        # MET's two normals, in units of the core's height and of its inverse variance.
        "core_height": 1 - recoil.tail_fraction,
        "tail_height": recoil.tail_fraction * tail_sharpness,
        "tail_sharpness": tail_sharpness,
    }
    constants = np.array([tuple(values.values())], [(name, "f4") for name in values]).view(np.recarray)[0]
    return Detector(constants, *_tables(beliefs.transfers, settings.min_jet_pt, settings.jet_efficiency))
