"""This module says how well the fitted model describes simulation."""

from dataclasses import replace

from ....config.loading import changed
from ....config.schema import Config
from ....errors import InputError
from ....fitting.closure import closure
from ....fitting.goodness import Verdict, compare_by_energy, compare_errors
from ....fitting.jet_transfer import fit_jets
from ....fitting.likelihood import collecting_doubts
from ....fitting.met import fit_met
from ....fitting.simulation import TTBAR, Simulation
from ..settings import settings_of
from ..sides.records import Role
from . import recoil
from .jets import jets_with
from .simulation import SingleLeptonSimulation


def _figures(config: Config) -> list[str]:
    """Return the lines that give the model's main figures."""
    settings = settings_of(config)
    untagged = settings.higgs_untagged or settings.untagged
    lines = [
        f"Tagged: {settings.tag_efficiency:.0%} of the b jets, and {settings.quark_tag_rate:.1%} of a W's jets",
        f"Extra untagged jets: {untagged.rate:.2f} an event in HH, and {settings.untagged.rate:.2f} in tt̄",
    ]
    if settings.merged:
        lines.append(f"A W's quarks give one jet within ΔR = {settings.merged.radius:.2f}")
    if settings.lepton_jet:
        lines.append(f"{settings.lepton_jet.share:.0%} of the unseen leptons give a jet")
    return lines


def verdict(simulation: Simulation, config: Config, is_tuned: bool) -> Verdict:
    """Return the model's figures, and how a fit of the tops' b jets and MET to the even entries suits the odd."""
    assert isinstance(simulation, SingleLeptonSimulation)
    even = simulation.where(simulation.entry % 2 == 0)
    odd = simulation.where(simulation.entry % 2 == 1)
    try:
        # The doubts of this fit are dropped, since it is not the model that is written.
        with collecting_doubts():
            b_jets = jets_with(Role.B, even.where(even.process == TTBAR), config).energies
            transfer = {
                "jet": fit_jets("transfer.jet", b_jets),
                "recoil": fit_met(recoil.met_errors(recoil.described(even))),
            }
        refitted = changed(config, {"transfer": transfer, "single_lepton.jet_masses": None})
        comparisons = compare_by_energy(jets_with(Role.B, odd.where(odd.process == TTBAR), config).energies, refitted)
        comparisons.append(compare_errors(recoil.met_errors(recoil.described(odd)), refitted))
    except InputError:
        comparisons = []
    uncalibrated = replace(config, calibration=replace(config.calibration, regions=()))
    return Verdict(_figures(config), closure(simulation, uncalibrated), comparisons)
