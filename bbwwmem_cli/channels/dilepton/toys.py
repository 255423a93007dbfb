"""Measured events drawn from the configured model itself: for the acceptance, and to test that P is a probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...config.schema import Config
from ...events.calibration import calibrated
from ...events.kinematics import distance, from_cartesian, pair_mass, transverse
from ...events.record import ETA, PT, Events, joined
from ...hypotheses.crosschecks.toy_decays import as_four, radiated_jets, radiated_pt
from ...hypotheses.stages.detector import lost_quark
from ...physics.transfer import jet_mean_and_variance, recoil_variance
from ..listing import process_named
from .events import DileptonEvents
from .fit.fit_taus import are_hard_enough
from .process import DileptonProcess, Reading
from .terms.leptons import lepton_readings
from .terms.records import B_JET
from .validity import are_valid

Array = np.ndarray
CATEGORIES = {"two_tags": 2, "one_tag": 1}
_JET_RADIUS = 0.4  # nearer quarks make one jet, so no selected event has them
_ACCEPTANCE_EVENTS = 100_000
_ACCEPTANCE_BATCHES = 6


@dataclass(frozen=True)
class Toys:
    """The weights add up to the integral of w over the events' space, before the acceptance divides it."""

    events: Events
    weight: Array

    def where(self, which: Array) -> "Toys":
        return Toys(self.events.rows(which), self.weight[which])


class _Generator:
    def __init__(self, process: DileptonProcess, config: Config, size: int, rng: np.random.Generator) -> None:
        self._process = process
        self._config = config
        self._size = size
        self._rng = rng

    def _smeared(self, quark: Array) -> Array:
        """NaN where the transfer function leaves too little energy for a jet."""
        config = self._config
        gaussians = self._process.model.transfers[B_JET]
        fractions = gaussians["fraction"].astype(float)
        chosen = gaussians[self._rng.choice(len(gaussians), self._size, p=fractions / fractions.sum())]
        jet = from_cartesian(quark[1], quark[2], quark[3])
        cosh = np.cosh(jet[:, ETA])
        mean, variance = jet_mean_and_variance(quark[0] / cosh, chosen)
        energy = self._rng.normal(mean, np.sqrt(variance)) * cosh
        jet[:, PT] = (
            np.sqrt(np.where(energy > config.particles.m_b, energy**2 - config.particles.m_b**2, np.nan)) / cosh
        )
        return jet

    def _recoil_error(self, ht: Array) -> Array:
        recoil = self._config.transfer.recoil
        widening = np.where(self._rng.random(self._size) < recoil.tail_fraction, recoil.tail_width, 1.0)
        return (
            self._rng.normal(size=(self._size, 2))
            * (widening * np.sqrt(recoil_variance(recoil.sigma, recoil.activity, ht)))[:, None]
        )

    def _system_pt(self) -> Array:
        spectrum = self._process.spectrum
        pt = radiated_pt(spectrum.scale, spectrum.power, self._size, self._rng)
        phi = self._rng.uniform(-np.pi, np.pi, self._size)
        # Capped to keep the arithmetic sound; so hard a recoil is beyond the beams either way.
        return np.minimum(pt, self._config.collider.sqrt_s)[:, None] * np.stack([np.cos(phi), np.sin(phi)], axis=1)

    def _untagged(self, own: Array | None) -> Array:
        """The hardest first. Events with more than the model tries are cut away later."""
        lost = self._config.lost_b
        jets = radiated_jets(lost.untagged, self._config, (self._size, lost.untagged_jets + 1), self._rng)
        jets[np.arange(lost.untagged_jets + 1) >= self._rng.poisson(lost.untagged.rate, (self._size, 1))] = np.nan
        jets = jets if own is None else np.concatenate([own[:, None], jets], axis=1)
        order = np.argsort(-jets[..., PT], axis=1)[:, : lost.untagged_jets + 1]
        return np.take_along_axis(jets, order[..., None], axis=1)

    def _with_taus(self, leptons: Array, met: Array, weight: Array) -> tuple[Array, Array, Array]:
        decays = lepton_readings(1, self._config.transfer.tau_rate)
        rates = np.array([one.rate for one in decays])
        softer = leptons.copy()
        chosen = self._rng.choice(len(rates), self._size, p=rates / rates.sum())
        softer[..., PT] *= np.array([one.fractions for one in decays])[chosen]
        return softer, met + (transverse(leptons) - transverse(softer)).sum(axis=1), weight * rates.sum()

    def events(self, reading: Reading, tags: int) -> Toys:
        config = self._config
        size = self._size
        lost = self._config.lost_b
        second_quark = reading.second_quark
        fake = reading.extra_jets(size, self._rng) if reading.extra_jets else np.full((size, 3), np.nan)
        kick = np.clip(np.nan_to_num(transverse(fake)), -config.collider.sqrt_s, config.collider.sqrt_s)
        ht = self._rng.exponential(100, size)  # any distribution will do: the model takes it as given
        error = self._recoil_error(ht)
        # With a flat prior the measured recoil is fixed at zero, and the true one is its error.
        recoil = -error - reading.is_recoil * kick
        if config.recoil_spectrum.enabled:
            recoil = self._system_pt() - reading.recoil_share * kick
        true = self._process.toy_decays(recoil, self._rng)
        weight = reading.rate * true.weight
        jets = [self._smeared(quark) for quark in true.quarks]
        found = (0,) if second_quark in ("lost", "absent") else (0, 1)
        mismeasured = sum(true.quarks[i][1:3].T - transverse(jets[i]) for i in found)
        met = true.neutrinos[1:3].T + config.transfer.recoil.jet_share * mismeasured + error
        if second_quark in ("lost", "untagged"):
            weight = weight / lost.tag_efficiency
        if second_quark == "lost":
            weight = weight * lost_quark(as_four(true.quarks[1]), self._process.model.constants) / lost.jet_efficiency
        untagged = self._untagged(jets[1] if second_quark == "untagged" else None) if lost.untagged_jets else None
        if second_quark == "untagged":
            cuts = config.selection.jets
            is_listed = (jets[1][:, PT] > cuts.min_pt) & (np.abs(jets[1][:, ETA]) < cuts.max_eta)
            weight = weight * (1 - lost.tag_efficiency) * is_listed
        leptons = np.stack([from_cartesian(*lepton[1:]) for lepton in true.leptons], axis=1)
        if config.transfer.tau_rate and self._process.has_taus and second_quark != "lost":
            leptons, met, weight = self._with_taus(leptons, met, weight)
        pair = np.stack([jets[0], jets[1] if second_quark == "tagged" else fake], axis=1)
        # For tt̄ the lost quark is as often the first top's.
        if not true.has_charges:
            leptons = np.where((self._rng.random(size) < 0.5)[:, None, None], leptons, leptons[:, ::-1])
        events = DileptonEvents(leptons, pair, met, np.full(size, tags), untagged=untagged, untagged_ht=ht)
        is_kept = np.isfinite(met).all(axis=1) & (weight > 0)
        if untagged is not None:
            is_kept &= np.isnan(untagged[:, -1, PT])
        return Toys(events, weight).where(is_kept)


def generate(config: Config, kind: type[DileptonProcess], size: int, rng: np.random.Generator, tags: int = 2) -> Toys:
    """Up to `size` weighted events for each explanation that the configuration allows."""
    process = kind(config, config.lost_b.untagged_jets > 0)
    with np.errstate(invalid="ignore"):
        parts = [_Generator(process, config, size, rng).events(one, tags) for one in process.toy_readings(tags)]
    return Toys(joined([part.events for part in parts]), np.concatenate([part.weight for part in parts]))


def passes_cuts(events: Events, config: Config) -> Array:
    """The kinematic cuts, half of the leptons being muons. The jets' threshold is taken through the calibration."""
    leptons = events.leptons
    jets = events.jets
    cuts = config.selection
    at_cut = jets.copy()
    at_cut[..., PT] = cuts.jets.min_pt
    threshold = calibrated(at_cut, config.calibration)[..., PT] if config.calibration.enabled else cuts.jets.min_pt
    is_good = (jets[..., PT] > threshold) & (np.abs(jets[..., ETA]) < cuts.jets.max_eta)
    max_eta = np.array([cuts.leptons.max_eta_electron, cuts.leptons.max_eta_muon])
    return (
        (is_good.sum(axis=1) == events.tags)
        & are_valid(events, config)
        & ~(distance(jets[:, 0], jets[:, 1]) < _JET_RADIUS)
        & (np.abs(leptons[..., ETA]) < max_eta).all(axis=1)
        & are_hard_enough(leptons, cuts.leptons)
        & (pair_mass(leptons) < (cuts.leptons.max_mass or np.inf))
    )


def selected_toys(config: Config, kind: type[DileptonProcess], tags: int) -> Toys:
    """Their weights add up to the integral of the density over the selected events, to about 1%."""
    rng = np.random.default_rng([config.integrator.seed, tags])
    batches = (generate(config, kind, _ACCEPTANCE_EVENTS, rng, tags) for _ in range(_ACCEPTANCE_BATCHES))
    parts = [toys.where(passes_cuts(toys.events, config)) for toys in batches]
    return Toys(joined([part.events for part in parts]), np.concatenate([part.weight for part in parts]) / len(parts))


def accepted(toys: Toys) -> float:
    return float(f"{max(toys.weight.sum(), 1e-12):.3g}")


def acceptance(config: Config) -> dict[str, Any]:
    """The `acceptance` settings."""
    kinds = {"signal": process_named("hh"), "background": process_named("ttbar")}
    return {
        name: {role: accepted(selected_toys(config, kind, tags)) for role, kind in kinds.items()}
        for name, tags in CATEGORIES.items()
    }
