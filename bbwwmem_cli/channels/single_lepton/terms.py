"""This module turns events into the records that the sides read, and the constant factor of each pair of sides."""

import math

import numpy as np

from ...config.schema import Config
from ...events.kinematics import direction_and_size, transverse
from ...events.record import PT
from ...hypotheses.records import jet_gaussians
from ...physics.transfer import recoil_variance, spectrum_norm
from . import jet_factors
from .catalogue import Catalogue
from .events import SingleLeptonEvents
from .model import Beliefs
from .sides.records import CANDIDATES, EVENT, Role

# These steer the points.
_CORE_BREADTH = 2.55  # the scale of Student's t₂ over the width of a transfer function's core
_MEAN_BREADTH = 1.5  # and over its width with the tails
_LEAST_K = 0.85  # A narrower core would leave too few points for the tails.
_LEAST_CONSTANT = 0.06
_LEAST_ET = 5.0  # GeV, of a guess at a quark


class TermBuilder:
    """This holds some valid events. It works out once what both processes need of them."""

    uses_untagged = True

    def __init__(self, events: SingleLeptonEvents, config: Config) -> None:
        self.events = events
        self.config = config
        candidates = events.candidates()
        self.has_jet = ~np.isnan(candidates[..., PT])
        # Any real momentum can stand in for a jet that is not there, since no pair takes it.
        self.candidates = np.where(self.has_jet[..., None], candidates, candidates[:, :1])
        self._directions, self._sizes = direction_and_size(self.candidates)
        self._sines = self.candidates[..., PT] / self._sizes
        masses = np.array([config.particles.m_b if role == Role.B else 0.0 for role in Role])
        self._energies = np.hypot(self._sizes[:, None], masses[:, None])  # shaped (events, roles, candidates)
        recoil = config.transfer.recoil
        self._variance = recoil_variance(recoil.sigma, recoil.activity, events.untagged_ht)

    def rows(self, which: np.ndarray | slice) -> "TermBuilder":
        """Return the builder of some of the events."""
        return TermBuilder(self.events.rows(which), self.config)

    def records(self, beliefs: Beliefs) -> np.ndarray:
        """Return the events as records of the type EVENT."""
        events = self.events
        records = np.zeros(len(events), EVENT)
        records["lepton"], lepton_energy = direction_and_size(events.leptons)
        records["lepton_energy"] = lepton_energy[:, 0]
        jets = transverse(self.candidates) * self.has_jet[..., None]
        records["jet"] = self._directions
        records["jet_x"] = jets[..., 0]
        records["jet_y"] = jets[..., 1]
        records["jet_sine"] = self._sines
        jet_et = self._energies * self._sines[:, None]
        records["jet_et"] = jet_et
        weights = jet_factors.part_weights(self.candidates, events.masses, beliefs, self.config)
        records["part_weights"] = weights
        for role, transfer in zip(Role, beliefs.transfers, strict=True):
            root_et, root_width = _guess_at_quark(jet_et[:, role], jet_gaussians(transfer), weights[:, role])
            records["root_energy"][:, role] = root_et / np.sqrt(self._sines)
            records["root_width"][:, role] = root_width / np.sqrt(self._sines)

        all_jets = jets.sum(axis=1) + events.rest
        records["jets_x"], records["jets_y"] = all_jets.T
        records["met_x"], records["met_y"] = events.met.T
        records["lost_x"], records["lost_y"] = -(all_jets + events.met + transverse(events.leptons[:, 0])).T
        records["inverse_variance"] = 1 / self._variance
        records["met_width"] = np.sqrt(self._variance)
        records["spectrum_scale"] = beliefs.spectrum.scale
        records["spectrum_power"] = beliefs.spectrum.power
        return records

    def log_constants(self, catalogue: Catalogue, beliefs: Beliefs) -> np.ndarray:
        """Return the factors of each pair that depend on the measured event alone, shaped (events, pairs).

        They are logarithms, and are −∞ for a pair that takes a jet which the event lacks.
        """
        # This is the part of S that does not depend on the quark.
        by_role = np.log(self._sines / self._sizes)[:, None] - np.log(self._energies)
        log_rates, log_all_extra = jet_factors.log_extra_jets(self.candidates, self.has_jet, beliefs, self.config)
        by_role += jet_factors.log_role_factors(self.config) - log_rates[:, None]
        # One more column, of zeros, serves a side's places that have no jet.
        by_role = np.pad(np.where(self.has_jet[:, None], by_role, -np.inf), ((0, 0), (0, 0), (0, 1)))
        by_side = by_role[:, catalogue.roles, catalogue.sides["jets"]].sum(axis=2)

        _, lepton_energy = direction_and_size(self.events.leptons[:, 0])
        norms = spectrum_norm(beliefs.spectrum.scale, beliefs.spectrum.power) / (2 * math.pi * self._variance)
        by_side[:, : catalogue.pairing.left_sides] += (log_all_extra + np.log(norms / lepton_energy))[:, None]
        left, right = catalogue.pairing.pairs.T
        return by_side.take(left, axis=1) + by_side.take(right, axis=1)


def _guess_at_quark(jet_et: np.ndarray, gaussians: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return √(Ê sinθ) of the quark whose jet has this E sinθ on average, and a scale for the points round that.

    The scale is that of the transfer function's core, unless the `weights` of its Gaussians favour a wide tail.
    """
    core = gaussians[0]
    quark_et = np.maximum((jet_et - core.offset) / core.response, _LEAST_ET)
    core_variance = max(core.k, _LEAST_K) ** 2 + max(core.constant, _LEAST_CONSTANT) ** 2 * quark_et
    core_variance /= core.response**2
    shares = weights[..., : len(gaussians)] * gaussians["fraction"]
    variances = gaussians["k"] ** 2 + gaussians["constant"] ** 2 * quark_et[..., None]
    mean_variance = (shares * variances).sum(axis=-1) / shares.sum(axis=-1)
    # These variances are over Ê sinθ, and half their root is the width of √(Ê sinθ).
    scale = 0.5 * np.sqrt(np.maximum(_CORE_BREADTH**2 * core_variance, _MEAN_BREADTH**2 * mean_variance))
    return np.sqrt(quark_et), scale


def busiest_event(config: Config) -> TermBuilder:
    """Return the builder of an event that has all its candidates. Its momenta mean nothing."""
    jets = np.ones((1, CANDIDATES, 3))
    nothing = np.zeros((1, 2))
    events = SingleLeptonEvents(
        jets[:, :1],
        jets[:, :2],
        nothing,
        np.full(1, 2),
        untagged=jets[:, 2:],
        untagged_ht=np.zeros(1),
        rest=nothing,
        masses=np.ones((1, CANDIDATES)),
    )
    return TermBuilder(events, config)
