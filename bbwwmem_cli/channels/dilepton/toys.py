"""This module draws measured events from the configured model itself.

These toys give the acceptance, and they test that P is a probability.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...config.schema import Config, LeptonCuts
from ...events.kinematics import distance, from_cartesian, pair_mass, transverse
from ...events.objects import passes_jet_cuts
from ...events.record import ETA, PT, Events, joined
from ...fitting.matching import at_the_pt_cut
from ...hypotheses.crosschecks.toy_decays import Decays, as_four, radiated_jets, radiated_pt
from ...hypotheses.stages.detector import lost_quark
from ...physics.transfer import jet_mean_and_variance, recoil_variance
from ..listing import process_named
from .events import DileptonEvents
from .process import DileptonProcess, Reading
from .terms.leptons import lepton_readings
from .terms.records import B_JET
from .validity import are_valid

Array = np.ndarray
CATEGORIES = {"two_tags": 2, "one_tag": 1}  # the number of tags, by its name in the settings
_JET_RADIUS = 0.4  # nearer quarks make one jet, so no selected event has them
_MEAN_UNTAGGED_HT = 100  # in GeV. Any distribution will do, as the model takes H_T as given
_ACCEPTANCE_EVENTS = 100_000  # in a batch
_ACCEPTANCE_BATCHES = 6
_LEAST_ACCEPTANCE = 1e-12  # that a configuration allows


@dataclass(frozen=True)
class Toys:
    """Events whose weights add up to the integral of w over their space, before the acceptance divides it."""

    events: Events
    weight: Array
    # `generate` gives `parents`, shaped (events, parents, 4), and the flags `is_lost`, `has_tau` and `is_swapped`.
    truth: dict[str, Array] = field(default_factory=dict)

    def where(self, is_kept: Array) -> "Toys":
        """Return these toys."""
        truth = {name: values[is_kept] for name, values in self.truth.items()}
        return Toys(self.events.rows(is_kept), self.weight[is_kept], truth)


def _joined(parts: list[Toys]) -> Toys:
    """Return the toys of all these parts, in order."""
    truth = {name: np.concatenate([part.truth[name] for part in parts]) for name in parts[0].truth}
    return Toys(joined([part.events for part in parts]), np.concatenate([part.weight for part in parts]), truth)


class _Generator:
    """Draws `size` events of a process that are read in one way, and measures them as the model's detector would.

    True particles are four-vectors shaped (4, events), and measured objects have (p_T, η, φ) along their last axis.
    The fitted acceptances depend on the order in which the random numbers are drawn.
    """

    def __init__(self, process: DileptonProcess, reading: Reading, size: int, rng: np.random.Generator) -> None:
        self._process = process
        self._config = process.config
        self._reading = reading
        self._size = size
        self._rng = rng

    def _wrongly_tagged_jet(self) -> Array:
        """Return a tagged jet that is no quark's, or NaN if this reading has none."""
        if self._reading.extra_jets is None:
            return np.full((self._size, 3), np.nan)
        return self._reading.extra_jets(self._size, self._rng)

    def _recoil_error(self, untagged_ht: Array) -> Array:
        """Return the (x, y) error of the measured recoil, from its core or from its tail."""
        recoil = self._config.transfer.recoil
        is_in_tail = self._rng.random(self._size) < recoil.tail_fraction
        core_width = np.sqrt(recoil_variance(recoil.sigma, recoil.activity, untagged_ht))
        width = np.where(is_in_tail, recoil.tail_width, 1.0) * core_width
        return self._rng.normal(size=(self._size, 2)) * width[:, None]

    def _system_momentum(self, wrong_jet: Array, recoil_error: Array) -> Array:
        """Return the true (P_x, P_y) of the whole system, which may recoil against the wrongly tagged jet."""
        # Momenta are capped to keep the arithmetic sound. So hard a recoil is beyond the beams either way.
        sqrt_s = self._config.collider.sqrt_s
        kick = np.clip(np.nan_to_num(transverse(wrong_jet)), -sqrt_s, sqrt_s)
        if not self._config.recoil_spectrum.enabled:
            # With a flat prior the measured recoil is fixed at zero, and the true recoil is its error.
            return -recoil_error - self._reading.is_recoil * kick
        spectrum = self._process.spectrum
        pt = np.minimum(radiated_pt(spectrum.scale, spectrum.power, self._size, self._rng), sqrt_s)
        phi = self._rng.uniform(-np.pi, np.pi, self._size)
        radiated = pt[:, None] * np.stack([np.cos(phi), np.sin(phi)], axis=1)
        return radiated - self._reading.recoil_share * kick

    def _jet_of(self, quark: Array) -> Array:
        """Return the jet that a quark makes. Its p_T is NaN where the transfer function leaves too little energy."""
        m_b = self._config.particles.m_b
        gaussians = self._process.model.transfers[B_JET]
        fractions = gaussians["fraction"].astype(float)
        chosen = gaussians[self._rng.choice(len(gaussians), self._size, p=fractions / fractions.sum())]
        jet = from_cartesian(quark[1], quark[2], quark[3])
        # The transfer function is in E sinθ, which is E/cosh η.
        cosh_eta = np.cosh(jet[:, ETA])
        mean, variance = jet_mean_and_variance(quark[0] / cosh_eta, chosen)
        energy = self._rng.normal(mean, np.sqrt(variance)) * cosh_eta
        jet[:, PT] = np.sqrt(np.where(energy > m_b, energy**2 - m_b**2, np.nan)) / cosh_eta
        return jet

    def _met(self, true: Decays, jets: list[Array], recoil_error: Array) -> Array:
        """Return the measured MET: the neutrinos, a share of the errors of the quarks' jets, and the recoil's error."""
        seen_quarks = 1 if self._reading.second_quark in ("lost", "absent") else 2
        mismeasured = sum(true.quarks[index][1:3].T - transverse(jets[index]) for index in range(seen_quarks))
        return true.neutrinos[1:3].T + self._config.transfer.recoil.jet_share * mismeasured + recoil_error

    def _weight(self, true: Decays, jets: list[Array]) -> Array:
        """Return the true weights, times the chance of the second quark's fate over that of its being tagged."""
        lost_b = self._config.lost_b
        weight = self._reading.rate * true.weight
        if self._reading.second_quark == "lost":
            chance_of_loss = lost_quark(as_four(true.quarks[1]), self._process.model.constants)
            return weight / lost_b.tag_efficiency * chance_of_loss / lost_b.jet_efficiency
        if self._reading.second_quark == "untagged":
            is_listed = passes_jet_cuts(jets[1], self._config.selection.jets)
            return weight / lost_b.tag_efficiency * (1 - lost_b.tag_efficiency) * is_listed
        return weight

    def _untagged_jets(self, quarks_jets: list[Array]) -> Array | None:
        """Return each event's untagged jets, the hardest first and NaN past the last, or None if the model tries none.

        There is room for one more than the model tries, so that events with too many can be told and cut away.
        """
        lost_b = self._config.lost_b
        if not lost_b.untagged_jets:
            return None
        room = lost_b.untagged_jets + 1
        jets = radiated_jets(lost_b.untagged, self._config, (self._size, room), self._rng)
        count = self._rng.poisson(lost_b.untagged.rate, (self._size, 1))
        jets[np.arange(room) >= count] = np.nan
        if self._reading.second_quark == "untagged":
            jets = np.concatenate([quarks_jets[1][:, None], jets], axis=1)
        hardest = np.argsort(-jets[..., PT], axis=1)[:, :room]
        return np.take_along_axis(jets, hardest[..., None], axis=1)

    def _with_taus(self, leptons: Array, met: Array, weight: Array) -> tuple[Array, Array, Array]:
        """Return the leptons, MET and weights once some leptons have come from a τ, whose neutrinos take the rest."""
        readings = lepton_readings(1, self._config.transfer.tau_rate)
        rates = np.array([reading.rate for reading in readings])
        fractions = np.array([reading.fractions for reading in readings])
        chosen = self._rng.choice(len(rates), self._size, p=rates / rates.sum())
        softened = leptons.copy()
        softened[..., PT] *= fractions[chosen]
        tau_neutrinos = (transverse(leptons) - transverse(softened)).sum(axis=1)
        return softened, met + tau_neutrinos, weight * rates.sum()

    def _shuffled(self, leptons: Array) -> Array:
        """Return the leptons, with the two swapped in half of the events.

        It is always the second quark that is lost here. For tt̄ the swap makes that as often the first top's.
        """
        is_unchanged = self._rng.random(self._size) < 0.5
        return np.where(is_unchanged[:, None, None], leptons, leptons[:, ::-1])

    def toys(self, tags: int) -> Toys:
        """Return the events that have a weight and could be measured, with no cuts on them."""
        second_quark = self._reading.second_quark
        wrong_jet = self._wrongly_tagged_jet()
        untagged_ht = self._rng.exponential(_MEAN_UNTAGGED_HT, self._size)
        recoil_error = self._recoil_error(untagged_ht)
        true = self._process.toy_decays(self._system_momentum(wrong_jet, recoil_error), self._rng)

        jets = [self._jet_of(quark) for quark in true.quarks]
        met = self._met(true, jets, recoil_error)
        weight = self._weight(true, jets)
        untagged = self._untagged_jets(jets)
        true_leptons = np.stack([from_cartesian(*lepton[1:]) for lepton in true.leptons], axis=1)
        leptons = true_leptons
        if self._config.transfer.tau_rate and self._process.has_taus and second_quark != "lost":
            leptons, met, weight = self._with_taus(leptons, met, weight)
        has_tau = (leptons[..., PT] < true_leptons[..., PT]).any(axis=1)
        if not true.has_charges:
            leptons = self._shuffled(leptons)
        truth = {
            "parents": np.reshape(true.parents, (-1, 4, self._size)).transpose(2, 0, 1),
            "is_lost": np.full(self._size, second_quark == "lost"),
            "has_tau": has_tau,
            "is_swapped": leptons[:, 0, ETA] != true_leptons[:, 0, ETA],
        }

        second_jet = jets[1] if second_quark == "tagged" else wrong_jet
        pair = np.stack([jets[0], second_jet], axis=1)
        tag_counts = np.full(self._size, tags)
        events = DileptonEvents(leptons, pair, met, tag_counts, untagged=untagged, untagged_ht=untagged_ht)
        is_kept = np.isfinite(met).all(axis=1) & (weight > 0)
        if untagged is not None:
            has_too_many_jets = ~np.isnan(untagged[:, -1, PT])
            is_kept &= ~has_too_many_jets
        return Toys(events, weight, truth).where(is_kept)


def generate(config: Config, kind: type[DileptonProcess], size: int, rng: np.random.Generator, tags: int = 2) -> Toys:
    """Return up to `size` weighted events of a process for each reading that the configuration allows."""
    process = kind(config, config.lost_b.untagged_jets > 0)
    with np.errstate(invalid="ignore"):
        parts = [_Generator(process, reading, size, rng).toys(tags) for reading in process.toy_readings(tags)]
    return _joined(parts)


def are_hard_enough(leptons: Array, cuts: LeptonCuts) -> Array:
    """Say of each pair of leptons whether it passes the cuts on p_T, and the lower cut on its mass."""
    pt = leptons[..., PT]
    passes_pt_cuts = (pt.min(axis=1) > cuts.min_pt) & (pt.max(axis=1) > cuts.min_leading_pt)
    return passes_pt_cuts & (pair_mass(leptons) > cuts.min_mass)


def _leptons_pass(leptons: Array, cuts: LeptonCuts) -> Array:
    """Say of each pair of leptons whether it passes the kinematic cuts."""
    # Half of all leptons are muons, so the first is taken for an electron and the second for a muon.
    max_eta = np.array([cuts.max_eta_electron, cuts.max_eta_muon])
    are_central = (np.abs(leptons[..., ETA]) < max_eta).all(axis=1)
    is_light_enough = pair_mass(leptons) < (cuts.max_mass or np.inf)
    return are_central & are_hard_enough(leptons, cuts) & is_light_enough


def _jets_pass(events: Events, config: Config) -> Array:
    """Say of each event whether all its tagged jets pass the cuts and lie apart.

    Toy jets count as calibrated, so their threshold is taken through the calibration.
    """
    jets = events.jets
    cuts = config.selection.jets
    threshold = at_the_pt_cut(jets, config)[..., PT] if config.calibration.enabled else cuts.min_pt
    is_good = (jets[..., PT] > threshold) & (np.abs(jets[..., ETA]) < cuts.max_eta)
    # With one tag the distance is NaN, which does not count as merged.
    are_merged = distance(jets[:, 0], jets[:, 1]) < _JET_RADIUS
    return (is_good.sum(axis=1) == events.tags) & ~are_merged


def passes_cuts(events: Events, config: Config) -> Array:
    """Say of each toy event whether it is valid and passes the kinematic cuts of the selection."""
    leptons_pass = _leptons_pass(events.leptons, config.selection.leptons)
    return are_valid(events, config) & leptons_pass & _jets_pass(events, config)


def selected_toys(config: Config, kind: type[DileptonProcess], tags: int) -> Toys:
    """Return toys that pass the cuts. Their weights add up to the density's integral over such events, to about 1%."""
    rng = np.random.default_rng([config.integrator.seed, tags])
    batches = []
    for _ in range(_ACCEPTANCE_BATCHES):
        batch = generate(config, kind, _ACCEPTANCE_EVENTS, rng, tags)
        batches.append(batch.where(passes_cuts(batch.events, config)))
    selected = _joined(batches)
    return Toys(selected.events, selected.weight / len(batches))


def accepted(toys: Toys) -> float:
    """Return the acceptance that these selected toys give, to three significant digits."""
    total = max(toys.weight.sum(), _LEAST_ACCEPTANCE)
    return float(f"{total:.3g}")


def acceptance(config: Config) -> dict[str, Any]:
    """Return the settings of `acceptance`, which are those of HH and tt̄ for each number of tags."""
    settings = {}
    for category, tags in CATEGORIES.items():
        settings[category] = {
            "signal": accepted(selected_toys(config, process_named("hh", config), tags)),
            "background": accepted(selected_toys(config, process_named("ttbar", config), tags)),
        }
    return settings
