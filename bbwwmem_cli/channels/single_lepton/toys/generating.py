"""This module draws selected toy events of HH or tt̄. It leaves out every event for which the density has no term.

So the toys are distributed as w, times the density of all their jets being extra jets, which is the same for both.
"""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....config.checking import differences
from ....config.loading import load
from ....config.schema import Config
from ....errors import InputError
from ....events.kinematics import from_cartesian, transverse
from ....events.record import PT, joined
from ....hypotheses.crosschecks.toy_decays import Array, radiated_pt
from ..events import MOST_UNTAGGED, TAGS, SingleLeptonEvents
from ..settings import settings_of
from . import detector
from .detector import Jets
from .particles import HiggsPairs, TopPairs, TrueEvents

Process = Literal["hh", "ttbar"]

_BATCH = 20_000
_MOST_BATCHES_WITHOUT_A_TOY = 5
# The places of the quarks' jets.
_FIRST_B = 0
_SECOND_B = 1
_B_QUARKS = slice(0, 2)
_W_QUARKS = slice(2, 4)

_MODEL_SECTIONS = ("single_lepton", "transfer", "recoil_spectrum")
_TRANSFER_KEYS = ("k", "constant", "response", "offset", "tails")
# The toys follow these keys of those sections. Any other has to be as in `-c single-lepton`.
_DRAWN_KEYS = {
    "single_lepton": (
        "jet_efficiency",
        "tag_efficiency",
        "quark_tag_rate",
        "unseen_lepton_rate",
        "min_jet_pt",
        "min_leading_jet_pt",
    ),
    "single_lepton.quark_jet": _TRANSFER_KEYS,
    "single_lepton.tagged": ("rate", "scale", "power"),
    "single_lepton.untagged": ("rate", "scale", "power"),
    "transfer": ("higgs_jet",),
    "transfer.jet": _TRANSFER_KEYS,
    "transfer.recoil": ("sigma", "activity", "jet_share", "tail_fraction", "tail_width"),
    "recoil_spectrum.signal": ("scale", "power"),
    "recoil_spectrum.background": ("scale", "power"),
}


@dataclass(frozen=True)
class Toys:
    """These are selected events of equal weight."""

    events: SingleLeptonEvents
    share: float  # of the integral of w before any cut that they stand for together, which for tt̄ is above 1
    share_error: float
    # `seen_w_quarks` is their number. The flags are `is_hadronic_w_off_shell`, `is_b_lost` and `has_unseen_lepton`.
    truth: dict[str, Array]


def refuse_what_is_not_drawn(config: Config) -> None:
    """Refuse a model that has a piece which the toys lack, since they would not be of that model."""
    plain = load(["single-lepton"])
    if config.channel != plain.channel:
        raise InputError(f"these toys have one lepton, but the channel is {config.channel}; use -c single-lepton")
    for section in _MODEL_SECTIONS:
        asked, usual = (dataclasses.asdict(getattr(model, section)) for model in (config, plain))
        for key, _, _ in differences(asked, usual, section):
            parent, _, name = key.rpartition(".")
            if name not in _DRAWN_KEYS.get(parent, ()):
                raise InputError(f"the toys do not draw {key}; leave it as -c single-lepton has it")


def _system_pt(process: Process, jets: Jets, config: Config, rng: np.random.Generator) -> Array:
    """Return the (P_x, P_y) of systems that recoil against these jets, and against radiation that makes no jet."""
    spectrum = config.recoil_spectrum.signal if process == "hh" else config.recoil_spectrum.background
    size = len(jets.momentum)
    pt = radiated_pt(spectrum.scale, spectrum.power, size, rng)
    phi = rng.uniform(-np.pi, np.pi, size)
    system_pt = np.column_stack([pt * np.cos(phi), pt * np.sin(phi)]) - jets.summed_pt()
    # The cap keeps the arithmetic sound. So hard an event is invalid either way.
    return np.clip(system_pt, -config.collider.sqrt_s, config.collider.sqrt_s)


def _jets_of_quarks(process: Process, true: TrueEvents, config: Config, rng: np.random.Generator) -> Jets:
    """Return the jets of the two b quarks, and then those of the W's two quarks."""
    settings = settings_of(config)
    b_transfer = (process == "hh" and config.transfer.higgs_jet) or config.transfer.jet
    jets = []
    for quark in true.b_quarks:
        jets.append(detector.jet_of(quark, config.particles.m_b, b_transfer, settings.tag_efficiency, config, rng))
    for quark in true.w_quarks:
        jets.append(detector.jet_of(quark, 0.0, settings.quark_jet, settings.quark_tag_rate, config, rng))
    return Jets.joined(*jets)


def _met(true: TrueEvents, quarks_jets: Jets, activity: Array, config: Config, rng: np.random.Generator) -> Array:
    """Return MET, which is the neutrinos, a share of what the seen quarks' jets have missed, and a further error."""
    quarks_pt = np.stack([quark[1:3].T for quark in (*true.b_quarks, *true.w_quarks)], axis=1)
    missed = np.nansum(quarks_pt - transverse(quarks_jets.momentum), axis=1)
    return true.neutrinos[1:3].T + config.transfer.recoil.jet_share * missed + detector.met_error(activity, config, rng)


def _truth(true: TrueEvents, quarks_jets: Jets) -> dict[str, Array]:
    """Return the columns of `Toys.truth`."""
    is_seen = ~np.isnan(quarks_jets.momentum[..., PT])
    return {
        "seen_w_quarks": is_seen[:, _W_QUARKS].sum(axis=1),
        "is_hadronic_w_off_shell": true.is_hadronic_w_off_shell,
        "is_b_lost": ~is_seen[:, _FIRST_B],
        "has_unseen_lepton": np.isnan(true.w_quarks[0][0]),
    }


def _have_a_term(process: Process, quarks_jets: Jets, truth: dict[str, Array]) -> Array:
    """Say of each event whether the density has a term for what became of its quarks."""
    has_w_jet = truth["seen_w_quarks"] > 0
    if process == "hh":
        return quarks_jets.is_tagged[:, _B_QUARKS].all(axis=1) & has_w_jet
    # Only the top with the seen lepton may lose its b quark.
    is_second_b_seen = ~np.isnan(quarks_jets.momentum[:, _SECOND_B, PT])
    return is_second_b_seen & (has_w_jet | truth["has_unseen_lepton"])


def _are_all_candidates(quarks_jets: Jets, events: SingleLeptonEvents) -> Array:
    """Say of each event whether no quark's jet has been crowded out of the candidates. The density has no such term."""
    softest_candidate = events.untagged[:, MOST_UNTAGGED - 1, PT]
    is_left_out = ~quarks_jets.is_tagged & (quarks_jets.momentum[..., PT] < softest_candidate[:, None])
    return ~is_left_out.any(axis=1)


def _batch(
    process: Process, source: HiggsPairs | TopPairs, config: Config, rng: np.random.Generator
) -> tuple[SingleLeptonEvents, dict[str, Array]]:
    """Generate a batch of events, and return those that are toys, with their truth."""
    extra = detector.extra_jets(_BATCH, config, rng)
    forward = detector.forward_jets(_BATCH, config, rng)
    true = source.draw(_system_pt(process, Jets.joined(extra, forward), config, rng), rng)
    quarks_jets = _jets_of_quarks(process, true, config, rng)
    central = Jets.joined(quarks_jets, extra)
    met = _met(true, quarks_jets, detector.untagged_ht(central, forward), config, rng)
    truth = _truth(true, quarks_jets)

    rows = np.flatnonzero((central.is_tagged.sum(axis=1) == TAGS) & _have_a_term(process, quarks_jets, truth))
    lepton = from_cartesian(*true.lepton[1:, rows])
    events = detector.as_events(lepton, central.rows(rows), forward.rows(rows), met[rows])
    is_toy = detector.are_selected(events, config, rng) & _are_all_candidates(quarks_jets.rows(rows), events)
    return events.rows(is_toy), {name: values[rows[is_toy]] for name, values in truth.items()}


def generate(config: Config, process: Process, size: int, rng: np.random.Generator) -> Toys:
    """Return so many selected toys of a process."""
    refuse_what_is_not_drawn(config)
    source = HiggsPairs(config) if process == "hh" else TopPairs(config)
    parts = []
    truths = []
    selected = 0
    while selected < size:
        events, truth = _batch(process, source, config, rng)
        parts.append(events)
        truths.append(truth)
        selected += len(events)
        if not selected and len(parts) >= _MOST_BATCHES_WITHOUT_A_TOY:
            raise InputError(f"none of {len(parts) * _BATCH:,} toys of {process} passes the cuts; loosen the selection")
    generated = len(parts) * _BATCH
    efficiency = selected / generated
    error = np.sqrt(efficiency * (1 - efficiency) / generated)
    truth = {name: np.concatenate([part[name] for part in truths])[:size] for name in truths[0]}
    return Toys(joined(parts).rows(slice(size)), source.norm * efficiency, float(source.norm * error), truth)
