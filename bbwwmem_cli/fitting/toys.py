"""Measured events drawn from the configured model itself: for the acceptance, and to test that P is a probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.schema import Config, ExtraJets
from ..events.calibration import calibrated
from ..events.kinematics import distance, from_cartesian, pair_mass, transverse
from ..events.record import ETA, PT, Events, joined
from ..events.validity import are_valid
from ..hypotheses.detector import lost_quark
from ..hypotheses.listing import chosen
from ..hypotheses.process import Process, jet_gaussians
from ..physics.transfer import jet_mean_and_variance

Array = np.ndarray
_JET_RADIUS = 0.4  # nearer quarks make one jet, so no selected event has them
_ACCEPTANCE_EVENTS, _ACCEPTANCE_BATCHES = 100_000, 6


@dataclass(frozen=True)
class Toys:
    """The weights add up to the integral of w over the events' space, before the acceptance divides it."""

    events: Events
    weight: Array

    def where(self, which: Array) -> "Toys":
        return Toys(self.events.rows(which), self.weight[which])


class _Generator:
    def __init__(self, process: Process, config: Config, size: int, rng: np.random.Generator) -> None:
        self._process, self._config, self._size, self._rng = process, config, size, rng

    def _smeared(self, quark: Array) -> Array:
        """NaN where the transfer function leaves too little energy for a jet."""
        config, gaussians = self._config, jet_gaussians(self._config.transfer.jet)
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

    def _extra_jets(self, spectrum: ExtraJets, *shape: int) -> Array:
        cuts, rng = self._config.selection.jets, self._rng
        pt = (cuts.min_pt + spectrum.scale) * (1 - rng.random(shape)) ** (1 / (1 - spectrum.power)) - spectrum.scale
        return np.stack(
            [pt, rng.uniform(-cuts.max_eta, cuts.max_eta, shape), rng.uniform(-np.pi, np.pi, shape)], axis=-1
        )

    def _recoil_error(self, ht: Array) -> Array:
        recoil = self._config.transfer.recoil
        widening = np.where(self._rng.random(self._size) < recoil.tail_fraction, recoil.tail_width, 1.0)
        return (
            self._rng.normal(size=(self._size, 2))
            * (widening * np.sqrt(recoil.sigma**2 + recoil.activity * ht))[:, None]
        )

    def _system_pt(self) -> Array:
        spectrum = self._process.spectrum
        pt = spectrum.scale * np.sqrt((1 - self._rng.random(self._size)) ** (1 / (1 - spectrum.power)) - 1)
        phi = self._rng.uniform(-np.pi, np.pi, self._size)
        # Capped to keep the arithmetic sound; so hard a recoil is beyond the beams either way.
        return np.minimum(pt, self._config.collider.sqrt_s)[:, None] * np.stack([np.cos(phi), np.sin(phi)], axis=1)

    def _untagged(self, own: Array | None) -> Array:
        """The hardest first. Events with more than the model tries are cut away later."""
        lost = self._config.lost_b
        jets = self._extra_jets(lost.untagged, self._size, lost.untagged_jets + 1)
        jets[np.arange(lost.untagged_jets + 1) >= self._rng.poisson(lost.untagged.rate, (self._size, 1))] = np.nan
        jets = jets if own is None else np.concatenate([own[:, None], jets], axis=1)
        order = np.argsort(-jets[..., PT], axis=1)[:, : lost.untagged_jets + 1]
        return np.take_along_axis(jets, order[..., None], axis=1)

    def events(self, second_quark: str, tags: int) -> Toys:
        """The second quark is "tagged", "untagged" or "lost"."""
        config, size, lost = self._config, self._size, self._config.lost_b
        has_fake = tags == 2 and second_quark != "tagged"
        fake = self._extra_jets(lost.tagged, size) if has_fake else np.full((size, 3), np.nan)
        ht = self._rng.exponential(100, size)  # any distribution will do: the model takes it as given
        error = self._recoil_error(ht)
        # With a flat prior the measured recoil is fixed at zero, and the true one is its error.
        recoil = -error
        if config.recoil_spectrum.enabled:
            recoil = self._system_pt() - config.recoil_spectrum.fake_share * np.nan_to_num(transverse(fake))
        true = self._process.toy_decays(recoil, self._rng)
        weight, jets = true.weight, [self._smeared(quark) for quark in true.quarks]
        found = (0,) if second_quark == "lost" else (0, 1)
        mismeasured = sum(true.quarks[i][1:3].T - transverse(jets[i]) for i in found)
        met = true.neutrinos[1:3].T + config.transfer.recoil.jet_share * mismeasured + error
        if second_quark != "tagged":
            # Either tagged jet may be the wrong one.
            weight = weight * (2 * lost.tagged.rate if has_fake else 1.0) / lost.tag_efficiency
        if second_quark == "lost":
            weight = weight * lost_quark(tuple(true.quarks[1]), self._process.given.constants[0]) / lost.jet_efficiency
        untagged = self._untagged(jets[1] if second_quark == "untagged" else None) if lost.untagged_jets else None
        if second_quark == "untagged":
            cuts = config.selection.jets
            is_listed = (jets[1][:, PT] > cuts.min_pt) & (np.abs(jets[1][:, ETA]) < cuts.max_eta)
            weight = weight * (1 - lost.tag_efficiency) * is_listed
        leptons = np.stack([from_cartesian(*lepton[1:]) for lepton in true.leptons], axis=1)
        pair = np.stack([jets[0], jets[1] if second_quark == "tagged" else fake], axis=1)
        # For tt̄ the lost quark is as often the first top's.
        leptons = np.where((self._rng.random(size) < 0.5)[:, None, None], leptons, leptons[:, ::-1])
        events = Events(leptons, pair, met, np.full(size, tags), untagged=untagged, untagged_ht=ht)
        is_kept = np.isfinite(met).all(axis=1) & (weight > 0)
        if untagged is not None:
            is_kept &= np.isnan(untagged[:, -1, PT])
        return Toys(events, weight).where(is_kept)


def generate(config: Config, kind: type[Process], size: int, rng: np.random.Generator, tags: int = 2) -> Toys:
    """Up to `size` weighted events for each explanation that the configuration allows."""
    lost = config.lost_b
    generator = _Generator(kind(config, lost.untagged_jets > 0), config, size, rng)
    kinds = (
        ["tagged"] * (tags == 2) + ["lost"] * (lost.integrate or tags == 1) + ["untagged"] * (lost.untagged_jets > 0)
    )
    with np.errstate(invalid="ignore"):
        parts = [generator.events(one, tags) for one in kinds]
    return Toys(joined([part.events for part in parts]), np.concatenate([part.weight for part in parts]))


def passes_cuts(events: Events, config: Config) -> Array:
    """The kinematic cuts, half of the leptons being muons. The jets' threshold is taken through the calibration."""
    leptons, jets, cuts = events.leptons, events.jets, config.selection
    at_cut = jets.copy()
    at_cut[..., PT] = cuts.jets.min_pt
    threshold = calibrated(at_cut, config.calibration)[..., PT] if config.calibration.enabled else cuts.jets.min_pt
    is_good = (jets[..., PT] > threshold) & (np.abs(jets[..., ETA]) < cuts.jets.max_eta)
    max_eta = np.array([cuts.leptons.max_eta_electron, cuts.leptons.max_eta_muon])
    return (
        (is_good.sum(axis=1) == events.tags)
        & are_valid(events, config)
        & ~(distance(jets[:, 0], jets[:, 1]) < _JET_RADIUS)
        & ((leptons[..., PT] > cuts.leptons.min_pt) & (np.abs(leptons[..., ETA]) < max_eta)).all(axis=1)
        & (leptons[..., PT].max(axis=1) > cuts.leptons.min_leading_pt)
        & (pair_mass(leptons) > cuts.leptons.min_mass)
    )


def acceptance(config: Config) -> dict[str, Any]:
    """The `acceptance` settings: the integral of each density over the selected events, to about 1%."""
    rng = np.random.default_rng(config.integrator.seed)

    def share(kind: type[Process], tags: int) -> float:
        batches = (generate(config, kind, _ACCEPTANCE_EVENTS, rng, tags) for _ in range(_ACCEPTANCE_BATCHES))
        mean = np.mean([toys.weight[passes_cuts(toys.events, config)].sum() for toys in batches])
        return float(f"{max(mean, 1e-12):.3g}")

    signal, background = chosen(config)[:2]
    categories = {"two_tags": 2, "one_tag": 1}
    return {
        name: {"signal": share(signal, tags), "background": share(background, tags)}
        for name, tags in categories.items()
    }
