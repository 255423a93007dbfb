"""This module makes the jets and MET of toy events as the model's detector would, and selects the events."""

import itertools
from dataclasses import dataclass

import numpy as np

from ....config.schema import Config, ExtraJets, JetTail, JetTransfer
from ....events.kinematics import distance, from_cartesian, transverse
from ....events.record import ETA, PT
from ....hypotheses.crosschecks.toy_decays import Array
from ..events import MOST_UNTAGGED, TAGS, SingleLeptonEvents
from ..settings import settings_of
from ..validity import are_valid

_JET_RADIUS = 0.4  # no selected event has a jet nearer than this to another, or to the lepton
# The model takes the forward jets as given, so any distribution will do. They are here to test `rest` and H_T.
_FORWARD_JETS = ExtraJets(rate=0.4, scale=120.0, power=5.0)


@dataclass(frozen=True)
class Jets:
    """These are central jets, shaped (events, places, 3) with (p_T, η, φ) last, and NaN where a place is empty."""

    momentum: Array
    is_tagged: Array  # (events, places), and false where a place is empty

    @staticmethod
    def joined(*parts: "Jets") -> "Jets":
        """Return the jets of all these parts, which are of the same events."""
        momentum = np.concatenate([part.momentum for part in parts], axis=1)
        return Jets(momentum, np.concatenate([part.is_tagged for part in parts], axis=1))

    def rows(self, is_kept: Array) -> "Jets":
        """Return the jets of these events."""
        return Jets(self.momentum[is_kept], self.is_tagged[is_kept])

    def summed_pt(self) -> Array:
        """Return each event's sum of (p_x, p_y)."""
        return np.nansum(transverse(self.momentum), axis=1)


def radiated(spectrum: ExtraJets, counts: Array, is_tagged: bool, config: Config, rng: np.random.Generator) -> Jets:
    """Draw so many extra jets for each event. Tagged ones too start from the untagged jets' threshold."""
    is_there = np.arange(counts.max()) < counts[:, None]
    total = int(counts.sum())
    share_above = 1 - rng.random(total)
    pt = (settings_of(config).min_jet_pt + spectrum.scale) * share_above ** (1 / (1 - spectrum.power)) - spectrum.scale
    eta = config.selection.jets.max_eta * rng.uniform(-1, 1, total)
    momentum = np.full((*is_there.shape, 3), np.nan)
    momentum[is_there] = np.column_stack([pt, eta, rng.uniform(-np.pi, np.pi, total)])
    return Jets(momentum, is_there & is_tagged)


def extra_jets(size: int, config: Config, rng: np.random.Generator) -> Jets:
    """Draw the central jets of radiation and pile-up for so many events."""
    settings = settings_of(config)
    tagged = radiated(settings.tagged, rng.poisson(settings.tagged.rate, size), True, config, rng)
    untagged = radiated(settings.untagged, rng.poisson(settings.untagged.rate, size), False, config, rng)
    return Jets.joined(tagged, untagged)


def forward_jets(size: int, config: Config, rng: np.random.Generator) -> Jets:
    """Draw the jets that can be no candidates for so many events. Their η means nothing."""
    return radiated(_FORWARD_JETS, rng.poisson(_FORWARD_JETS.rate, size), False, config, rng)


def _smeared(true_et: Array, transfer: JetTransfer, rng: np.random.Generator) -> Array:
    """Return the measured E sinθ of the jets of quarks that have these values of it."""
    parts: list[JetTransfer | JetTail] = [transfer, *transfer.tails]
    normals = np.array([(part.response, part.offset, part.k, part.constant) for part in parts])
    fractions = [tail.fraction for tail in transfer.tails]
    chosen = rng.choice(len(normals), len(true_et), p=[1 - sum(fractions), *fractions])
    response, offset, k, constant = normals[chosen].T
    width = np.sqrt(k**2 * true_et + (constant * true_et) ** 2)
    return response * true_et + offset + width * rng.normal(size=len(true_et))


def jet_of(
    quark: Array, mass: float, transfer: JetTransfer, tag_rate: float, config: Config, rng: np.random.Generator
) -> Jets:
    """Return the one place for each quark's jet, which is empty if the quark is lost or is itself NaN."""
    settings = settings_of(config)
    size = quark.shape[1]
    jet = from_cartesian(*quark[1:])
    cosh_eta = np.cosh(jet[:, ETA])
    measured_et = _smeared(quark[0] / cosh_eta, transfer, rng)
    is_seen = (np.abs(jet[:, ETA]) < config.selection.jets.max_eta) & (measured_et > settings.min_jet_pt)
    is_seen &= rng.random(size) < settings.jet_efficiency
    jet[:, PT] = np.sqrt(np.maximum(measured_et**2 - (mass / cosh_eta) ** 2, 0))
    jet[~is_seen] = np.nan
    is_tagged = is_seen & (rng.random(size) < tag_rate)
    return Jets(jet[:, None], is_tagged[:, None])


def untagged_ht(central: Jets, forward: Jets) -> Array:
    """Return the summed p_T of each event's jets that have no tag."""
    jets = Jets.joined(central, forward)
    return np.nansum(np.where(jets.is_tagged, 0.0, jets.momentum[..., PT]), axis=1)


def met_error(activity: Array, config: Config, rng: np.random.Generator) -> Array:
    """Draw the part of MET's error (x, y) that is not the quarks' jets', given each event's `untagged_ht`."""
    recoil = config.transfer.recoil
    is_in_tail = rng.random(len(activity)) < recoil.tail_fraction
    width = np.sqrt(recoil.sigma**2 + recoil.activity * activity) * np.where(is_in_tail, recoil.tail_width, 1.0)
    return rng.normal(size=(len(activity), 2)) * width[:, None]


def _hardest(momentum: Array, is_counted: Array, count: int) -> Array:
    """Return each event's so many hardest jets of those that are counted, and NaN past its last."""
    padded = np.pad(
        np.where(is_counted[..., None], momentum, np.nan), [(0, 0), (0, count), (0, 0)], constant_values=np.nan
    )
    order = np.argsort(-padded[..., PT], axis=1)[:, :count]  # NaN comes last
    return np.take_along_axis(padded, order[..., None], axis=1)


def as_events(lepton: Array, central: Jets, forward: Jets, met: Array) -> SingleLeptonEvents:
    """Return the record of events that have exactly two tags. `lepton` has the rows (p_T, η, φ)."""
    tagged = _hardest(central.momentum, central.is_tagged, TAGS)
    untagged = _hardest(central.momentum, ~central.is_tagged, MOST_UNTAGGED)
    of_candidates = transverse(tagged).sum(axis=1) + np.nansum(transverse(untagged), axis=1)
    return SingleLeptonEvents(
        leptons=lepton[:, None],
        jets=tagged,
        met=met,
        tags=np.full(len(lepton), TAGS),
        untagged=untagged,
        untagged_ht=untagged_ht(central, forward),
        rest=central.summed_pt() + forward.summed_pt() - of_candidates,
    )


def are_selected(events: SingleLeptonEvents, config: Config, rng: np.random.Generator) -> Array:
    """Say of each toy event whether it is valid and passes the cuts. Half of the leptons are taken for muons.

    A jet that is tagged below the tagged jets' threshold fails the event. In a file it would count as untagged, but the
    model gives every untagged jet the same chance of having no tag.
    """
    settings = settings_of(config)
    cuts = config.selection.leptons
    lepton = events.leptons[:, 0]
    max_eta = rng.choice([cuts.max_eta_electron, cuts.max_eta_muon], len(events))
    passes = (lepton[:, PT] > max(cuts.min_pt, cuts.min_leading_pt)) & (np.abs(lepton[:, ETA]) < max_eta)
    passes &= (events.jets[..., PT] > config.selection.jets.min_pt).all(axis=1)
    passes &= events.untagged[:, 0, PT] > settings.min_leading_jet_pt
    # The p_T of a b quark's jet can be just below the threshold that its E sinθ has passed.
    passes &= ~(events.untagged[..., PT] <= settings.min_jet_pt).any(axis=1)

    candidates = events.candidates()
    least_distance = max(_JET_RADIUS, config.selection.jets.min_lepton_distance)
    passes &= ~(distance(candidates, events.leptons) < least_distance).any(axis=1)
    for first, second in itertools.combinations(range(candidates.shape[1]), 2):
        passes &= ~(distance(candidates[:, first], candidates[:, second]) < _JET_RADIUS)
    return passes & are_valid(events, config)
