"""The richer detector and radiation model, by maximum likelihood against the truth.

Nothing here looks at how well signal and background separate.
"""

from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ....config.loading import changed
from ....config.schema import Config, ExtraJets, RecoilSpectrum
from ....errors import InputError
from ....events.calibration import calibrated
from ....events.kinematics import distance, transverse
from ....events.objects import passes_jet_cuts
from ....events.record import ETA, PT, Objects
from ....fitting.likelihood import MIN_FOR_A_FIT, SPECTRUM_GUESSES, Guess, doubt, fit, log_spectrum, rounded
from ....physics import transfer
from ....physics.transfer import recoil_variance
from ....physics.vectors import Four
from ..terms.building import extra_jet_density
from .fit_calibration import matched_events, matched_jets, tagged_jets, transverse_energy
from .fit_taus import fit_tau_rate
from .simulation import Simulation

MIN_JETS = 1000
# Wider than the usual 0.3, so that a quark which radiated hard still belongs to its jet.
MATCH_RADIUS = 0.5


@dataclass(frozen=True)
class JetEnergies:
    """E sinθ of matched jets."""

    true: np.ndarray
    measured: np.ndarray  # calibrated
    threshold: np.ndarray  # the least that the selection would have let it be
    weight: np.ndarray
    process: np.ndarray

    def where(self, is_kept: np.ndarray) -> "JetEnergies":
        return JetEnergies(*(column[is_kept] for column in vars(self).values()))


def jet_energies(simulation: Simulation, config: Config, radius: float = MATCH_RADIUS) -> JetEnergies:
    found = matched_jets(simulation, config, radius)
    m_b = config.particles.m_b
    at_cut = found.jets.copy()
    at_cut[:, PT] = config.selection.jets.min_pt
    measured, threshold = (transverse_energy(calibrated(one, config.calibration), m_b) for one in (found.jets, at_cut))
    return JetEnergies(
        transverse_energy(found.quarks, m_b), measured, threshold, found.weight, simulation.process[found.rows]
    )


def above(level: np.ndarray, h: np.ndarray, gaussians: Any) -> np.ndarray:
    """The chance that a quark's jet is measured above this level."""
    moments = [(part.fraction, *transfer.jet_mean_and_variance(h, part)) for part in gaussians]
    return np.asarray(sum(fraction * ndtr((mean - level) / np.sqrt(variance)) for fraction, mean, variance in moments))


_SHAPE = ("response", "offset", "k", "constant")
_JET_GUESSES: dict[str, list[Guess]] = {
    "": [(1.0, 0.7, 1.3), (0.0, -40, 40), (1.0, 0.3, 4), (0.05, 0, 0.3)],
    "tails[0].": [(0.75, 0.3, 1.2), (5.0, -40, 60), (1.0, 0.3, 5), (0.15, 0, 0.5)],  # lost energy
    "tails[1].": [(0.9, 0.1, 2), (20.0, -40, 100), (4.0, 1, 20), (0.1, 0, 1)],  # gained energy
}


def fit_jets(section: str, jets: JetEnergies) -> dict[str, Any]:
    def gaussians(*values: float) -> list[dict[str, float]]:
        fractions = (1 - values[0] - values[1], values[0], values[1])
        shapes = np.reshape(values[2:], (3, 4)).tolist()
        return [
            {"fraction": f} | dict(zip(_SHAPE, shape, strict=True)) for f, shape in zip(fractions, shapes, strict=True)
        ]

    def log_likelihood(*values: float) -> np.ndarray:
        parts = [SimpleNamespace(**part) for part in gaussians(*values)]
        exponent, factor = transfer.jet_density(jets.measured, jets.true, parts)
        # Only jets above the cut are seen.
        return exponent + np.log(factor / np.maximum(above(jets.threshold, jets.true, parts), 1e-9))

    guesses: dict[str, Guess] = {"tails[0].fraction": (0.3, 0.01, 0.7), "tails[1].fraction": (0.03, 0.002, 0.25)}
    guesses |= {part + name: one for part, own in _JET_GUESSES.items() for name, one in zip(_SHAPE, own, strict=True)}
    main, *tails = gaussians(*fit(section, log_likelihood, jets.weight, guesses).values())
    del main["fraction"]
    return main | {"tails": tails}


def _untagged_jets(simulation: Simulation, config: Config) -> Objects:
    jets = simulation.jets
    cuts = config.selection.jets
    is_b = jets["is_tagged"] & passes_jet_cuts(jets.momentum, cuts)
    return jets.take(~is_b & (jets.momentum[:, PT] > config.lost_b.min_pt))


def met_errors(simulation: Simulation, config: Config, radius: float = MATCH_RADIUS) -> tuple[np.ndarray, ...]:
    """Of matched events: MET − Σν, Σ(quark − jet), the summed p_T of the untagged jets, and the weight."""
    events = matched_events(simulation, config, radius)
    others = _untagged_jets(simulation, config)
    jets = calibrated(events.jets, config.calibration)
    error = (simulation.met - simulation.neutrinos)[events.rows]
    if config.calibration.propagate_to_met:
        error = error - (transverse(jets) - transverse(events.jets)).sum(axis=1)
    mismeasured = (transverse(events.quarks) - transverse(jets)).sum(axis=1)
    ht = np.bincount(others.owner, others.momentum[:, PT], len(simulation))[events.rows]
    return error, mismeasured, ht, events.weight


def _fit_recoil(simulation: Simulation, config: Config) -> dict[str, Any]:
    error, mismeasured, ht, weight = met_errors(simulation, config)

    def log_likelihood(sigma: float, share: float, activity: float, fraction: float, width: float) -> np.ndarray:
        variance = recoil_variance(sigma, activity, ht)
        exponent = -0.5 * ((error - share * mismeasured) ** 2).sum(axis=1) / variance
        core = (1 - fraction) * np.exp(exponent * (1 - 1 / width**2))
        return exponent / width**2 + np.log(core + fraction / width**2) - np.log(variance)

    guesses: dict[str, Guess] = {
        "sigma": (20, 1, 100),
        "jet_share": (0.5, 0, 1),
        "activity": (1, 0, 20) if ht.any() else (0, 0, 0),
        "tail_fraction": (0.05, 0.001, 0.5),
        "tail_width": (2.5, 1.5, 8),
    }
    return fit("transfer.recoil", log_likelihood, weight, guesses)


def _fit_fake_share(simulation: Simulation, spectra: RecoilSpectrum, config: Config) -> float:
    tagged = tagged_jets(simulation, config)
    is_fake = (distance(tagged.momentum[:, None], simulation.quarks[tagged.owner]) > MATCH_RADIUS).all(axis=1)
    fakes = tagged.take(is_fake & simulation.is_selected[tagged.owner])
    if len(fakes) < MIN_FOR_A_FIT:
        doubt("too few wrongly tagged jets to fit recoil_spectrum.fake_share, which stays as configured")
        return spectra.fake_share
    jet = transverse(calibrated(fakes.momentum, config.calibration))
    is_hh = simulation.process[fakes.owner] == "hh"
    scale = np.where(is_hh, spectra.signal.scale, spectra.background.scale)
    power = np.where(is_hh, spectra.signal.power, spectra.background.power)

    def log_likelihood(share: float) -> np.ndarray:
        px, py = (simulation.system[fakes.owner] + share * jet).T
        return transfer.spectrum_exponent(px, py, scale, power)

    return fit("recoil_spectrum", log_likelihood, simulation.weight[fakes.owner], {"fake_share": (0.5, 0, 1)})[
        "fake_share"
    ]


def _fit_spectra(simulation: Simulation, config: Config) -> dict[str, Any]:
    events = matched_events(simulation, config, MATCH_RADIUS)
    fitted: dict[str, Any] = {"enabled": True}
    for name, process in (("signal", "hh"), ("background", "ttbar")):
        own = simulation.process[events.rows] == process
        if own.sum() < MIN_FOR_A_FIT:
            doubt(f"too few {process} events to fit their recoil spectrum, which stays as configured")
            continue
        log_likelihood = partial(log_spectrum, simulation.system[events.rows[own]])
        fitted[name] = fit(f"recoil_spectrum.{name}", log_likelihood, events.weight[own], SPECTRUM_GUESSES)
    spectra = changed(config, {"recoil_spectrum": fitted}).recoil_spectrum
    return fitted | {"fake_share": _fit_fake_share(simulation, spectra, config)}


def _fit_extra_jets(
    name: str, jets: Objects, is_counted: np.ndarray, simulation: Simulation, config: Config
) -> dict[str, float] | None:
    """The jets of these entries that match neither quark."""
    is_extra = (distance(jets.momentum[:, None], simulation.quarks[jets.owner]) > MATCH_RADIUS).all(axis=1)
    momentum = calibrated(jets.momentum, config.calibration)
    cuts = config.selection.jets
    # The lowest calibrated pT at which no jet has been lost to the cut on the uncalibrated one.
    floor = calibrated(np.array([[cuts.min_pt, eta, 0] for eta in (0, cuts.max_eta)]), config.calibration)[:, PT].max()
    is_used = is_extra & is_counted[jets.owner] & (np.abs(momentum[:, ETA]) < cuts.max_eta) & (momentum[:, PT] > floor)
    if is_used.sum() < MIN_FOR_A_FIT:
        return None
    weight = simulation.weight[jets.owner[is_used]]

    def above_floor(scale: float, power: float) -> float:
        return float(((floor + scale) / (cuts.min_pt + scale)) ** (1 - power))

    def log_likelihood(scale: float, power: float) -> np.ndarray:
        density = extra_jet_density(momentum[is_used], ExtraJets(1.0, scale, power), config)
        return np.log(density / above_floor(scale, power))

    shape = fit(f"lost_b.{name}", log_likelihood, weight, {"scale": (20, 0, 300), "power": (3, 1.5, 15)})
    rate = weight.sum() / simulation.weight[is_counted].sum() / above_floor(**shape)
    return {"rate": rounded(rate)} | shape


def _fit_lost_b(simulation: Simulation, config: Config) -> dict[str, Any]:
    """Samples are often skimmed for two tags, so each figure comes from entries that would pass regardless."""
    size = len(simulation)
    tagged = tagged_jets(simulation, config)
    untagged = _untagged_jets(simulation, config)

    def near_each_quark(jets: Objects) -> np.ndarray:
        return jets.sum(distance(jets.momentum[:, None], simulation.quarks[jets.owner]) < MATCH_RADIUS, size)

    own_tags = near_each_quark(tagged)
    has_tag = own_tags > 0
    has_jet = own_tags + near_each_quark(untagged) > 0
    fitted: dict[str, Any] = {"integrate": True}
    for name, jets in (("tagged", tagged), ("untagged", untagged)):
        if spectrum := _fit_extra_jets(name, jets, has_tag[:, 0] & has_tag[:, 1], simulation, config):
            fitted[name] = spectrum
        else:
            doubt(f"too few extra {name} jets to fit their spectrum, which stays as configured")

    is_probe = np.abs(simulation.quarks[..., ETA]) < config.selection.jets.max_eta
    is_probe &= tagged.count(size)[:, None] - own_tags >= 2
    if is_probe.sum() < MIN_FOR_A_FIT:
        doubt("too few events with a third tag to fit the b efficiencies, which stay as configured")
        return fitted
    weight = np.broadcast_to(simulation.weight[:, None], is_probe.shape)[is_probe]
    pt = simulation.quarks[is_probe, PT]
    has_tag = has_tag[is_probe]
    has_jet = has_jet[is_probe]

    def log_likelihood(efficiency: float, half_pt: float, tag_efficiency: float) -> np.ndarray:
        lost = transfer.loss_probability(Four(pt, pt, 0 * pt, 0 * pt), efficiency, half_pt, 1.0)
        return np.log(
            np.where(has_jet, (1 - lost) * np.where(has_tag, tag_efficiency, 1 - tag_efficiency), lost) + 1e-3
        )

    guesses = {"jet_efficiency": (0.9, 0.3, 0.995), "half_pt": (25.0, 5.0, 100.0), "tag_efficiency": (0.7, 0.05, 0.995)}
    return fitted | fit("lost_b", log_likelihood, weight, guesses)


def fit_transfer(simulation: Simulation, config: Config) -> dict[str, Any]:
    """The jets of H → bb̄ get a function of their own if there are enough, both of them and of the tops'."""
    jets = jet_energies(simulation, config)
    tops = jets.where(jets.process != "hh")
    higgs = jets.where(jets.process == "hh")
    is_split = min(len(tops.true), len(higgs.true)) >= MIN_JETS
    return {
        "jet": fit_jets("transfer.jet", tops if is_split else jets),
        "higgs_jet": fit_jets("transfer.higgs_jet", higgs) if is_split else None,
        "recoil": _fit_recoil(simulation, config),
    }


def fit_tuned(simulation: Simulation, config: Config) -> dict[str, Any]:
    """`config` must hold the fitted calibration already."""
    if (count := len(jet_energies(simulation, config).true)) < MIN_JETS:
        raise InputError(f"only {count} tagged jets match a b quark, and --tuned needs {MIN_JETS}; give more")
    return {
        "transfer": fit_transfer(simulation, config) | {"tau_rate": fit_tau_rate(simulation, config)},
        "recoil_spectrum": _fit_spectra(simulation, config),
        "lost_b": _fit_lost_b(simulation, config),
    }
