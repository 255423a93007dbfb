"""This module turns a file's entries into selected, calibrated events."""

from dataclasses import dataclass, replace

import numpy as np

from ...config.schema import Config, JetCuts
from ...events import truth
from ...events.calibration import applies_to, shifted
from ...events.hard_process import TAU
from ...events.kinematics import pair_mass
from ...events.objects import (
    apply_in_order,
    away_from_leptons,
    calibrated_with_met,
    good_leptons,
    identified_jets,
    needs_untagged_jets,
    passes_jet_cuts,
    untagged_columns,
)
from ...events.record import PT, Entries, Events, Objects, ReadyEvents, Selected
from .events import DileptonEvents


def is_readable_truth(leptons: np.ndarray, b_quarks: np.ndarray, config: Config) -> np.ndarray:
    """Say whether hard processes with these numbers of leptons and b quarks can be selected at truth level."""
    return (leptons == 2) & (b_quarks >= config.selection.jets.min_tags) & (b_quarks <= 2)


def _lepton_cut_names(config: Config) -> list[str]:
    """Return the lines of the cut flow that come before the jets'."""
    cuts = config.selection.leptons
    names = ["entries", "two_leptons", "opposite_charge", "leading_lepton_pt"]
    if cuts.min_mass or cuts.max_mass:
        names.append("lepton_pair_mass")
    if cuts.z_veto:
        names.append("z_veto")
    if cuts.veto_tau or config.selection.level == "truth":
        names.append("no_tau")
    return names


def cut_names(config: Config) -> list[str]:
    """Return the lines of the cut flow, in the order in which the cuts apply."""
    return [*_lepton_cut_names(config), "b_jets"]


@dataclass(frozen=True)
class _LeptonPairs:
    """The outcome of all the cuts that come before the jets', with a row for every entry."""

    leptons: np.ndarray  # the positive lepton first
    muons: np.ndarray  # their number
    is_selected: np.ndarray
    cut_flow: dict[str, int]


def _select_leptons(entries: Entries, is_truth: bool, config: Config) -> _LeptonPairs:
    """Return each entry's pair of leptons, and whether it passes the cuts on them."""
    assert entries.leptons is not None
    cuts = config.selection.leptons
    names = _lepton_cut_names(config)
    size = entries.size
    good = good_leptons(entries.leptons, cuts)
    leptons = good.first(good.momentum, 2, size)
    charges = good.first(good["charge"], 2, size)
    muons = np.bincount(good.owner, good["is_muon"], size)

    passes = {
        "two_leptons": good.count(size) == 2,
        "opposite_charge": charges[:, 0] * charges[:, 1] < 0,
        "leading_lepton_pt": np.maximum(leptons[:, 0, PT], leptons[:, 1, PT]) > cuts.min_leading_pt,
    }
    if cuts.min_mass or cuts.max_mass or cuts.z_veto:
        mass = pair_mass(leptons)
        has_both_flavours = muons == 1
        passes["lepton_pair_mass"] = (mass > cuts.min_mass) & (mass < (cuts.max_mass or np.inf))
        passes["z_veto"] = has_both_flavours | (np.abs(mass - config.particles.m_z) > cuts.z_veto)
    if entries.truth is not None and (is_truth or cuts.veto_tau):
        has_no_tau = truth.of_kind(entries.truth, TAU).count(size) == 0
        if "no_tau" in names:
            passes["no_tau"] = has_no_tau
        else:
            # Without a line of its own in the cut flow, a τ counts against the two leptons.
            passes["two_leptons"] &= has_no_tau
    is_selected, cut_flow = apply_in_order(names, passes, size)

    is_positive_first = charges[:, 0] > 0
    leptons = np.where(is_positive_first[:, None, None], leptons, leptons[:, ::-1])
    return _LeptonPairs(leptons, muons, is_selected, cut_flow)


def _choose_b_jets(
    jets: Objects, is_b_jet: np.ndarray, has_leptons: np.ndarray, cuts: JetCuts
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the entries that have their leptons and an allowed number of b jets, that number, and those jets.

    The jets are shaped (selected entries, max_tags, 3), and are NaN past an entry's last.
    """
    b_jet_indices = np.flatnonzero(is_b_jet)
    counts = np.bincount(jets.owner[b_jet_indices], minlength=len(has_leptons))
    rows = np.flatnonzero(has_leptons & (counts >= cuts.min_tags) & (counts <= cuts.max_tags))
    starts = (np.cumsum(counts) - counts)[rows]
    tags = counts[rows]
    # A place past an entry's last jet takes that jet again, and is then blanked.
    ranks = np.arange(cuts.max_tags)
    places = starts[:, None] + np.minimum(ranks, tags[:, None] - 1)
    b_jets = jets.momentum.take(b_jet_indices[places], axis=0)
    b_jets[ranks >= tags[:, None]] = np.nan
    return rows, tags, b_jets


def _select_jets(entries: Entries, pairs: _LeptonPairs, is_truth: bool, file_format: str, config: Config) -> Selected:
    """Return the events of the entries that pass the cuts on jets too. Jets are shifted, then cut, then calibrated."""
    cuts = config.selection.jets
    entries = shifted(entries, config.shift, config.integrator.seed)
    assert entries.jets is not None and entries.met is not None
    jets = away_from_leptons(identified_jets(entries.jets), pairs.leptons, cuts)
    is_b_jet = jets["is_tagged"] & passes_jet_cuts(jets.momentum, cuts)
    rows, tags, raw_jets = _choose_b_jets(jets, is_b_jet, pairs.is_selected, cuts)

    b_jets = raw_jets
    met = entries.met.take(rows, axis=0)
    is_calibrated = not is_truth and applies_to(config.calibration, file_format)
    if is_calibrated:
        b_jets, met = calibrated_with_met(raw_jets, met, config)
    untagged = {}
    if needs_untagged_jets(config) and not is_truth:
        untagged = untagged_columns(jets.take(~is_b_jet), rows, entries.size, config, is_calibrated)

    events = DileptonEvents(
        leptons=pairs.leptons.take(rows, axis=0),
        jets=b_jets[:, :2],
        third_jet=b_jets[:, 2] if cuts.max_tags == 3 else None,
        met=met,
        tags=tags,
        met_covariance=None if entries.met_covariance is None else entries.met_covariance[rows],
        **untagged,
    )
    cut_flow = pairs.cut_flow | {"b_jets": len(rows)}
    return Selected(rows, events, raw_jets[:, :2], pairs.muons[rows], cut_flow)


def _shifted_events(events: Events, config: Config) -> Events:
    """Return a table's events with the configured shift applied to their two jets and their MET."""
    size = len(events)
    jets = Objects(np.repeat(np.arange(size), 2), events.jets.reshape(-1, 3))
    entries = shifted(Entries(size, jets=jets, met=events.met), config.shift, config.integrator.seed)
    assert entries.jets is not None and entries.met is not None
    return replace(events, jets=entries.jets.momentum.reshape(-1, 2, 3), met=entries.met)


def _take_table(table: ReadyEvents, config: Config) -> Selected:
    """Return a table's events with no cut applied, but shifted and calibrated where they still need it."""
    rows = np.arange(len(table.events)) if table.is_selected is None else np.flatnonzero(table.is_selected)
    events = table.events.rows(rows)
    has_one_tag = np.isnan(events.jets[:, 1]).all(axis=1) & (config.selection.jets.min_tags == 1)
    events = replace(events, tags=2 - has_one_tag)
    if config.shift != table.applied_shift:
        events = _shifted_events(events, config)
    raw_jets = events.jets
    if table.is_raw and config.calibration.enabled:
        jets, met = calibrated_with_met(raw_jets, events.met, config)
        events = replace(events, jets=jets, met=met)
    cut_flow = dict.fromkeys(cut_names(config), len(rows)) | {"entries": len(table.events)}
    return Selected(rows, events, raw_jets, table.muons[rows], cut_flow)


class Selector:
    """This selects one chunk under each of its variations.

    Most of those have the same leptons and the same cuts on them, so it remembers what those cuts gave.
    """

    def __init__(self, file_format: str) -> None:
        self._format = file_format
        self._remembered: list[tuple[Objects | None, tuple[object, ...], _LeptonPairs]] = []

    def _lepton_pairs(self, entries: Entries, is_truth: bool, config: Config) -> _LeptonPairs:
        """Return the outcome of the cuts on leptons, from an earlier variation if that had the same."""
        settings = (config.selection.level, config.selection.leptons, config.particles.m_z)
        for earlier_leptons, earlier_settings, pairs in self._remembered:
            if settings == earlier_settings and earlier_leptons is not None and earlier_leptons.equals(entries.leptons):
                return pairs
        pairs = _select_leptons(entries, is_truth, config)
        self._remembered.append((entries.leptons, settings, pairs))
        return pairs

    def select(self, content: Entries | ReadyEvents, config: Config) -> Selected:
        """Return the events that pass, shifted and calibrated. A table is taken as selected already."""
        with np.errstate(all="ignore"):  # A bad event gets a status later.
            if isinstance(content, ReadyEvents):
                return _take_table(content, config)
            is_truth = truth.is_truth_level(content, config)
            content = truth.at_level(content, config)
            pairs = self._lepton_pairs(content, is_truth, config)
            return _select_jets(content, pairs, is_truth, self._format, config)


def select(content: Entries | ReadyEvents, file_format: str, config: Config) -> Selected:
    """Return the events that pass under a single configuration."""
    return Selector(file_format).select(content, config)
