"""This module fits the paper's detector model to the b jets that match their quarks: the calibration, k and σ_ρ.

A jet matches a b quark of the decay within ΔR 0.3. k and σ_ρ are half the width of the central 68% of their residuals.
"""

from typing import Any

import numpy as np

from ..config.loading import changed
from ..config.schema import Calibration, Config
from ..events.calibration import calibrated
from ..events.kinematics import transverse
from .jet_calibration import fit_regions
from .jet_transfer import transverse_energy
from .likelihood import rounded
from .matching import Matches, matched_events, matched_jets
from .quantiles import central_width
from .simulation import Simulation

# A configuration allows no smaller widths.
_LEAST_K = 0.01
_LEAST_SIGMA = 0.1


def _jet_resolution(matches: Matches, calibration: Calibration, m_b: float) -> float:
    """Return k, the width of (E sinθ − h)/√h, where E sinθ is the calibrated jet's and h is its quark's."""
    true = transverse_energy(matches.quarks, m_b)
    measured = transverse_energy(calibrated(matches.jets, calibration), m_b)
    return central_width((measured - true) / np.sqrt(true), matches.weight)


def _recoil_resolution(simulation: Simulation, calibration: Calibration, config: Config) -> float:
    """Return σ_ρ, the width of either component of MET − Σν + Σ(jet − quark)."""
    events = matched_events(simulation, config)
    # Carried into MET, the calibration drops out of the recoil.
    jets = events.jets if calibration.propagate_to_met else calibrated(events.jets, calibration)
    met_error = (simulation.met - simulation.neutrinos)[events.rows]
    jets_error = (transverse(jets) - transverse(events.quarks)).sum(axis=1)
    recoil_error = met_error + jets_error
    return central_width(recoil_error.ravel(), np.repeat(events.weight, 2))


def fit_calibration(simulation: Simulation, config: Config, made_for: str) -> dict[str, Any]:
    """Return the settings `calibration` and `transfer`, for `run -c`. `made_for` describes the detector in words."""
    matches = matched_jets(simulation, config)
    calibration_settings = {
        "enabled": True,
        "formats": simulation.formats,
        "made_for": made_for,
        "regions": fit_regions(matches, config),
        "propagate_to_met": config.calibration.propagate_to_met,
    }
    calibration = changed(config, {"calibration": calibration_settings}).calibration
    k = _jet_resolution(matches, calibration, config.particles.m_b)
    sigma = _recoil_resolution(simulation, calibration, config)
    # The functions are written whole, so that these widths never end up beside the tails of an earlier file.
    jet = {"k": rounded(max(k, _LEAST_K)), "constant": 0.0, "response": 1.0, "offset": 0.0, "tails": []}
    recoil = {"sigma": rounded(max(sigma, _LEAST_SIGMA)), "jet_share": 1.0, "activity": 0.0, "tail_fraction": 0.0}
    return {
        "calibration": calibration_settings,
        "transfer": {"jet": jet, "higgs_jet": None, "recoil": recoil},
    }
