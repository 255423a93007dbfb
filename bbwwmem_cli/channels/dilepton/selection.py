"""From a file's entries to selected, calibrated events."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...config.schema import Config
from ...events import truth
from ...events.calibration import applies_to, shifted
from ...events.hard_process import TAU
from ...events.kinematics import pair_mass
from ...events.objects import (
    away_from_leptons,
    calibrated_with_met,
    good_leptons,
    needs_untagged_jets,
    passes_jet_cuts,
    untagged_columns,
)
from ...events.record import PT, Entries, Objects, ReadyEvents, Selected
from .events import DileptonEvents


def is_readable_truth(leptons: np.ndarray, b_quarks: np.ndarray, config: Config) -> np.ndarray:
    """Say whether hard processes with these numbers of leptons and b quarks can be selected at truth level."""
    return (leptons == 2) & (b_quarks >= config.selection.jets.min_tags) & (b_quarks <= 2)


def cut_names(config: Config) -> list[str]:
    cuts = config.selection
    names = ["entries", "two_leptons", "opposite_charge", "leading_lepton_pt"]
    names += ["lepton_pair_mass"] if cuts.leptons.min_mass or cuts.leptons.max_mass else []
    names += ["z_veto"] if cuts.leptons.z_veto else []
    names += ["no_tau"] if cuts.leptons.veto_tau or cuts.level == "truth" else []
    return [*names, "b_jets"]


@dataclass(frozen=True)
class _Pairs:
    """The outcome of all the cuts that come before the jets'."""

    leptons: np.ndarray  # of every entry, the positive one first
    muons: np.ndarray
    is_selected: np.ndarray
    cut_flow: dict[str, int]


def _lepton_pairs(entries: Entries, is_truth: bool, config: Config) -> _Pairs:
    assert entries.leptons is not None
    cuts = config.selection.leptons
    size = entries.size
    good = good_leptons(entries.leptons, cuts)
    leptons = good.first(good.momentum, 2, size)
    charges = good.first(good["charge"], 2, size)
    passes = {
        "two_leptons": good.count(size) == 2,
        "opposite_charge": charges[:, 0] * charges[:, 1] < 0,
        "leading_lepton_pt": np.maximum(leptons[:, 0, PT], leptons[:, 1, PT]) > cuts.min_leading_pt,
    }
    muons = np.bincount(good.owner, good["is_muon"], size)
    if cuts.min_mass or cuts.max_mass or cuts.z_veto:
        mass = pair_mass(leptons)
        passes["lepton_pair_mass"] = (mass > cuts.min_mass) & (mass < (cuts.max_mass or np.inf))
        passes["z_veto"] = (muons == 1) | (np.abs(mass - config.particles.m_z) > cuts.z_veto)
    if entries.truth is not None and (is_truth or cuts.veto_tau):
        # Without a line of its own in the cut flow, a τ counts against the two leptons.
        name = "no_tau" if "no_tau" in cut_names(config) else "two_leptons"
        passes[name] = passes.get(name, True) & (truth.of_kind(entries.truth, TAU).count(size) == 0)
    is_selected = np.ones(size, bool)
    cut_flow = {}
    for name in cut_names(config)[:-1]:
        is_selected &= passes.get(name, True)
        cut_flow[name] = int(is_selected.sum())
    return _Pairs(np.where((charges[:, 0] > 0)[:, None, None], leptons, leptons[:, ::-1]), muons, is_selected, cut_flow)


def _with_jets(entries: Entries, pairs: _Pairs, is_truth: bool, file_format: str, config: Config) -> Selected:
    entries, cuts, size = shifted(entries, config.shift, config.integrator.seed), config.selection.jets, entries.size
    assert entries.jets is not None and entries.met is not None
    jets = away_from_leptons(entries.jets, pairs.leptons, cuts)
    is_b = jets["is_tagged"] & passes_jet_cuts(jets.momentum, cuts)
    tagged = np.flatnonzero(is_b)
    tags = np.bincount(jets.owner[tagged], minlength=size)
    rows = np.flatnonzero(pairs.is_selected & (tags >= cuts.min_tags) & (tags <= cuts.max_tags))
    first = (np.cumsum(tags) - tags)[rows]
    tags = tags[rows]
    places = np.arange(cuts.max_tags)
    raw_jets = jets.momentum.take(tagged[first[:, None] + np.minimum(places, tags[:, None] - 1)], axis=0)
    raw_jets[places >= tags[:, None]] = np.nan
    met = entries.met.take(rows, axis=0)
    is_calibrated = not is_truth and applies_to(config.calibration, file_format)
    b_jets, met = calibrated_with_met(raw_jets, met, config) if is_calibrated else (raw_jets, met)
    lists_jets = needs_untagged_jets(config) and not is_truth
    events = DileptonEvents(
        leptons=pairs.leptons.take(rows, axis=0),
        jets=b_jets[:, :2],
        third_jet=b_jets[:, 2] if cuts.max_tags == 3 else None,
        met=met,
        tags=tags,
        met_covariance=None if entries.met_covariance is None else entries.met_covariance[rows],
        **(untagged_columns(jets.take(~is_b), rows, size, config, is_calibrated) if lists_jets else {}),
    )
    return Selected(rows, events, raw_jets[:, :2], pairs.muons[rows], pairs.cut_flow | {"b_jets": len(rows)})


def _take_table(table: ReadyEvents, config: Config) -> Selected:
    rows = np.arange(len(table.events)) if table.is_selected is None else np.flatnonzero(table.is_selected)
    events = table.events.rows(rows)
    size = len(rows)
    moved = Entries(size, jets=Objects(np.repeat(np.arange(size), 2), events.jets.reshape(-1, 3)), met=events.met)
    if config.shift != table.applied_shift:
        moved = shifted(moved, config.shift, config.integrator.seed)
    assert moved.jets is not None and moved.met is not None
    has_one = np.isnan(events.jets[:, 1]).all(axis=1) & (config.selection.jets.min_tags == 1)
    events = dataclasses.replace(events, jets=moved.jets.momentum.reshape(-1, 2, 3), met=moved.met, tags=2 - has_one)
    raw_jets = events.jets
    if table.is_raw and config.calibration.enabled:
        pair, met = calibrated_with_met(raw_jets, events.met, config)
        events = dataclasses.replace(events, jets=pair, met=met)
    cut_flow = dict.fromkeys(cut_names(config), size) | {"entries": len(table.events)}
    return Selected(rows, events, raw_jets, table.muons[rows], cut_flow)


class Selector:
    """For the variations of one chunk, most of which have the same leptons and the same cuts on them."""

    def __init__(self, file_format: str) -> None:
        self._format = file_format
        self._known: list[tuple[Objects | None, tuple[object, ...], _Pairs]] = []

    def _pairs(self, entries: Entries, is_truth: bool, config: Config) -> _Pairs:
        key = config.selection.level, config.selection.leptons, config.particles.m_z
        for leptons, own_key, pairs in self._known:
            if key == own_key and leptons is not None and leptons.equals(entries.leptons):
                return pairs
        self._known.append((entries.leptons, key, _lepton_pairs(entries, is_truth, config)))
        return self._known[-1][2]

    def select(self, content: Entries | ReadyEvents, config: Config) -> Selected:
        """A table is taken as selected already."""
        with np.errstate(all="ignore"):  # a bad event gets a status later
            if isinstance(content, ReadyEvents):
                return _take_table(content, config)
            is_truth = config.selection.level == "truth" or content.leptons is None
            if is_truth and content.truth is not None:
                content = truth.as_measured(content.truth, content.size)
            return _with_jets(content, self._pairs(content, is_truth, config), is_truth, self._format, config)


def select(content: Entries | ReadyEvents, file_format: str, config: Config) -> Selected:
    return Selector(file_format).select(content, config)
