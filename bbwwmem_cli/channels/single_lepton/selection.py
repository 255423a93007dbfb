"""This module turns a file's entries into selected events. No jet is calibrated."""

from dataclasses import replace

import numpy as np

from ...config.schema import Config
from ...errors import InputError
from ...events import truth
from ...events.calibration import NO_SHIFT, shifted
from ...events.hard_process import TAU
from ...events.objects import apply_in_order, away_from_leptons, good_leptons, identified_jets, passes_jet_cuts
from ...events.record import ETA, PHI, PT, Entries, Objects, ReadyEvents, Selected
from .events import MOST_UNTAGGED, TAGS, SingleLeptonEvents
from .settings import jet_masses_key, settings_of


def is_readable_truth(leptons: np.ndarray, b_quarks: np.ndarray, config: Config) -> np.ndarray:
    """Say whether hard processes with these numbers of leptons and b quarks can be selected at truth level."""
    return (leptons == 1) & (b_quarks == TAGS)


def cut_names(config: Config) -> list[str]:
    """Return the lines of the cut flow, in the order in which the cuts apply."""
    names = ["entries", "one_lepton", "leading_lepton_pt"]
    if config.selection.leptons.veto_tau or config.selection.level == "truth":
        names.append("no_tau")
    return [*names, "b_jets", "untagged_jet"]


def _lepton_cuts(entries: Entries, good: Objects, is_truth: bool, config: Config) -> dict[str, np.ndarray]:
    """Say of each entry whether it passes each cut on its `good` leptons."""
    cuts = config.selection.leptons
    size = entries.size
    passes = {
        "one_lepton": good.count(size) == 1,
        "leading_lepton_pt": good.take(good.momentum[:, PT] > cuts.min_leading_pt).count(size) > 0,
    }
    if entries.truth is not None and (is_truth or cuts.veto_tau):
        has_no_tau = truth.of_kind(entries.truth, TAU).count(size) == 0
        if "no_tau" in cut_names(config):
            passes["no_tau"] = has_no_tau
        else:
            # Without a line of its own in the cut flow, a τ counts against the one lepton.
            passes["one_lepton"] &= has_no_tau
    return passes


def real_jets(jets: Objects) -> Objects:
    """Return the finite jets that pass the ID, by falling p_T in each entry."""
    jets = identified_jets(jets)
    jets = jets.take(np.isfinite(jets.momentum).all(axis=1))
    # φ breaks a tie, so that the file's order never matters.
    return jets.take(np.lexsort((jets.momentum[:, PHI], -jets.momentum[:, PT], jets.owner)))


def _are_among_first(jets: Objects, is_counted: np.ndarray, count: int) -> np.ndarray:
    """Say of each jet whether it is one of the first so many of its entry that are counted."""
    places = np.flatnonzero(is_counted)
    owner = jets.owner[places]
    rank = np.arange(len(places)) - np.searchsorted(owner, owner)
    is_among_first = np.zeros(len(jets), bool)
    is_among_first[places[rank < count]] = True
    return is_among_first


def _select_entries(entries: Entries, is_truth: bool, config: Config) -> Selected:
    """Return the events of the entries that pass. Jets are shifted, and then cut."""
    assert entries.leptons is not None and entries.jets is not None
    settings = settings_of(config)
    size = entries.size
    good = good_leptons(entries.leptons, config.selection.leptons)
    leptons = good.first(good.momentum, 1, size)

    # A jet that is the lepton itself goes first, so that no shift of it reaches MET.
    entries = replace(entries, jets=away_from_leptons(entries.jets, leptons, config.selection.jets))
    entries = shifted(entries, config.shift, config.integrator.seed)
    assert entries.jets is not None and entries.met is not None
    jets = real_jets(entries.jets)
    pt = jets.momentum[:, PT]
    size_of_eta = np.abs(jets.momentum[:, ETA])
    is_tagged = jets["is_tagged"] & passes_jet_cuts(jets.momentum, config.selection.jets)
    is_untagged = ~is_tagged & (pt > settings.min_jet_pt)
    is_central = is_untagged & (size_of_eta < config.selection.jets.max_eta)
    is_candidate = _are_among_first(jets, is_central, MOST_UNTAGGED)
    tagged = jets.take(is_tagged)
    untagged = jets.take(is_candidate)
    others = jets.take(~is_tagged & ~is_candidate)

    passes = _lepton_cuts(entries, good, is_truth, config)
    passes["b_jets"] = tagged.count(size) == TAGS
    passes["untagged_jet"] = jets.take(is_central & (pt > settings.min_leading_jet_pt)).count(size) > 0
    is_selected, cut_flow = apply_in_order(cut_names(config), passes, size)
    rows = np.flatnonzero(is_selected)

    masses = None
    if "mass" in jets.fields:
        tagged_masses = tagged.first(tagged["mass"], TAGS, size)
        masses = np.hstack([tagged_masses, untagged.first(untagged["mass"], MOST_UNTAGGED, size)])
    events = SingleLeptonEvents(
        leptons=leptons,
        jets=tagged.first(tagged.momentum, TAGS, size),
        met=entries.met,
        tags=np.full(size, TAGS),
        untagged=untagged.first(untagged.momentum, MOST_UNTAGGED, size),
        untagged_ht=np.bincount(jets.owner[~is_tagged], pt[~is_tagged], size).astype(float),
        rest=others.sum(others.transverse, size),
        masses=masses,
        jet_count=np.bincount(jets.owner[is_tagged | is_central], minlength=size),
    ).rows(rows)
    muons = np.bincount(good.owner, good["is_muon"], size)[rows]
    return Selected(rows, events, events.jets, muons, cut_flow)


def _shifted_events(events: SingleLeptonEvents, config: Config) -> SingleLeptonEvents:
    """Return a table's events with the configured shift. The other jets are known only by sums, so none is smeared."""
    size = len(events)
    shift = config.shift
    before = events.candidates()
    jets = Objects(np.repeat(np.arange(size), TAGS + MOST_UNTAGGED), before.reshape(-1, 3))
    met = events.met - (shift.jet_scale - 1) * events.rest
    entries = shifted(Entries(size, jets=jets, met=met), shift, config.integrator.seed)
    assert entries.jets is not None and entries.met is not None
    after = entries.jets.momentum.reshape(before.shape)
    gain_by_smearing = np.nansum(after[:, TAGS:, PT] - shift.jet_scale * before[:, TAGS:, PT], axis=1)
    return replace(
        events,
        jets=after[:, :TAGS],
        untagged=after[:, TAGS:],
        met=entries.met,
        rest=shift.jet_scale * events.rest,
        untagged_ht=shift.jet_scale * events.untagged_ht + gain_by_smearing,
        masses=None if events.masses is None else events.masses * (after[..., PT] / before[..., PT]),
    ).in_order()


def _take_table(table: ReadyEvents, config: Config) -> Selected:
    """Return a table's events with no cut applied, but shifted where they still need it."""
    if table.is_raw:
        raise InputError("calibrate=True cannot apply, as the single-lepton channel calibrates no jet; remove it")
    rows = np.arange(len(table.events)) if table.is_selected is None else np.flatnonzero(table.is_selected)
    events = table.events.rows(rows)
    assert isinstance(events, SingleLeptonEvents)
    if (key := jet_masses_key(config)) and events.masses is None:
        raise InputError(f"these events have no masses of their jets; --set {key}=null, or score the original files")
    if config.shift not in (table.applied_shift, NO_SHIFT):
        events = _shifted_events(events, config)
    cut_flow = dict.fromkeys(cut_names(config), len(rows)) | {"entries": len(table.events)}
    return Selected(rows, events, events.jets, table.muons[rows], cut_flow)


def select(content: Entries | ReadyEvents, config: Config) -> Selected:
    """Return the events that pass, shifted. A table is taken as selected already."""
    with np.errstate(all="ignore"):  # A bad event gets a status later.
        if isinstance(content, ReadyEvents):
            return _take_table(content, config)
        is_truth = truth.is_truth_level(content, config)
        return _select_entries(truth.at_level(content, config, with_light_quarks=True), is_truth, config)


class Selector:
    """This selects a chunk under each of its variations, which share no work in this channel."""

    select = staticmethod(select)
