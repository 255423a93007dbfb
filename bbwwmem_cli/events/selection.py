"""From a file's entries to selected, calibrated events."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..config.schema import Config, JetCuts, LeptonCuts
from . import truth
from .calibration import applies_to, calibrated, shifted
from .hard_process import TAU
from .kinematics import distance, pair_mass, transverse
from .record import ETA, PT, Entries, Events, Objects, Table


@dataclass(frozen=True)
class Selected:
    rows: np.ndarray  # among the entries
    events: Events
    raw_jets: np.ndarray  # before calibration
    muons: np.ndarray  # −1 where unknown
    cut_flow: dict[str, int]


def cut_names(config: Config) -> list[str]:
    cuts = config.selection
    names = ["entries", "two_leptons", "opposite_charge", "leading_lepton_pt"]
    names += ["lepton_pair_mass"] if cuts.leptons.min_mass or cuts.leptons.max_mass else []
    names += ["z_veto"] if cuts.leptons.z_veto else []
    names += ["no_tau"] if cuts.leptons.veto_tau or cuts.level == "truth" else []
    return [*names, "b_jets"]


def needs_untagged_jets(config: Config) -> bool:
    return config.lost_b.untagged_jets > 0 or config.transfer.recoil.activity > 0


def _good_leptons(leptons: Objects, cuts: LeptonCuts) -> Objects:
    max_eta = np.where(leptons["is_muon"], cuts.max_eta_muon, cuts.max_eta_electron)
    is_good = (leptons.momentum[:, PT] > cuts.min_pt) & (np.abs(leptons.momentum[:, ETA]) < max_eta)
    if "isolation" in leptons.fields and cuts.max_isolation is not None:
        is_good &= leptons["isolation"] < cuts.max_isolation
    return leptons.take(is_good)


def passes_jet_cuts(jets: np.ndarray, cuts: JetCuts) -> np.ndarray:
    return (jets[..., PT] > cuts.min_pt) & (np.abs(jets[..., ETA]) < cuts.max_eta)


def _untagged(jets: Objects, rows: np.ndarray, size: int, config: Config, is_calibrated: bool) -> dict[str, np.ndarray]:
    jets = jets.take((jets.momentum[:, PT] > config.lost_b.min_pt) & np.isfinite(jets.momentum).all(axis=1))
    ht = np.bincount(jets.owner, jets.momentum[:, PT], size)[rows]
    jets = jets.take(np.abs(jets.momentum[:, ETA]) < config.selection.jets.max_eta)
    jets = jets.take(np.lexsort((-jets.momentum[:, PT], jets.owner)))
    hardest = jets.first(jets.momentum, config.lost_b.untagged_jets, size)[rows]
    return {
        "untagged": calibrated(hardest, config.calibration) if is_calibrated else hardest,
        "untagged_ht": ht,
    }


def _calibrated_pair(raw_jets: np.ndarray, met: np.ndarray, config: Config) -> tuple[np.ndarray, np.ndarray]:
    jets = calibrated(raw_jets, config.calibration)
    if config.calibration.propagate_to_met:
        met = met - np.nansum(transverse(jets) - transverse(raw_jets), axis=1)
    return jets, met


def _select_entries(entries: Entries, file_format: str, config: Config) -> Selected:
    cuts, size = config.selection, entries.size
    is_truth = cuts.level == "truth" or entries.leptons is None
    if is_truth and entries.truth is not None:
        entries = truth.as_measured(entries.truth, size)
    entries = shifted(entries, config.shift, config.integrator.seed)
    assert entries.leptons is not None and entries.jets is not None and entries.met is not None

    good = _good_leptons(entries.leptons, cuts.leptons)
    leptons, charges = good.first(good.momentum, 2, size), good.first(good["charge"], 2, size)
    jets = entries.jets
    if cuts.jets.min_lepton_distance:
        is_near = distance(jets.momentum[:, None], leptons[jets.owner]) < cuts.jets.min_lepton_distance
        jets = jets.take(~(is_near[:, 0] | is_near[:, 1]))
    is_b = jets["is_tagged"] & passes_jet_cuts(jets.momentum, cuts.jets)
    tagged = jets.take(is_b)
    tags = tagged.count(size)
    passes = {
        "two_leptons": good.count(size) == 2,
        "opposite_charge": charges[:, 0] * charges[:, 1] < 0,
        "leading_lepton_pt": np.maximum(leptons[:, 0, PT], leptons[:, 1, PT]) > cuts.leptons.min_leading_pt,
        "b_jets": (tags >= cuts.jets.min_tags) & (tags <= 2),
    }
    muons = np.bincount(good.owner, good["is_muon"], size)
    if cuts.leptons.min_mass or cuts.leptons.max_mass or cuts.leptons.z_veto:
        mass = pair_mass(leptons)
        passes["lepton_pair_mass"] = (mass > cuts.leptons.min_mass) & (mass < (cuts.leptons.max_mass or np.inf))
        passes["z_veto"] = (muons == 1) | (np.abs(mass - config.particles.m_z) > cuts.leptons.z_veto)
    if entries.truth is not None and (is_truth or cuts.leptons.veto_tau):
        # Without a line of its own in the cut flow, a τ counts against the two leptons.
        name = "no_tau" if "no_tau" in cut_names(config) else "two_leptons"
        passes[name] = passes.get(name, True) & (truth.of_kind(entries.truth, TAU).count(size) == 0)
    is_selected, cut_flow = np.ones(size, bool), {}
    for name in cut_names(config):
        is_selected &= passes.get(name, True)
        cut_flow[name] = int(is_selected.sum())

    rows = np.flatnonzero(is_selected)
    raw_jets, met = tagged.first(tagged.momentum, 2, size)[rows], entries.met[rows]
    is_calibrated = not is_truth and applies_to(config.calibration, file_format)
    b_jets, met = _calibrated_pair(raw_jets, met, config) if is_calibrated else (raw_jets, met)
    lists_jets = needs_untagged_jets(config) and not is_truth
    events = Events(
        leptons=np.where((charges[rows, 0] > 0)[:, None, None], leptons[rows], leptons[rows, ::-1]),
        jets=b_jets,
        met=met,
        tags=tags[rows],
        met_covariance=None if entries.met_covariance is None else entries.met_covariance[rows],
        **(_untagged(jets.take(~is_b), rows, size, config, is_calibrated) if lists_jets else {}),
    )
    return Selected(rows, events, raw_jets, muons[rows], cut_flow)


def _take_table(table: Table, config: Config) -> Selected:
    events, size = table.events, len(table.events)
    jets = Objects(np.repeat(np.arange(size), 2), events.jets.reshape(-1, 3))
    moved = shifted(Entries(size, jets=jets, met=events.met), config.shift, config.integrator.seed)
    assert moved.jets is not None and moved.met is not None
    has_one = np.isnan(events.jets[:, 1]).all(axis=1) & (config.selection.jets.min_tags == 1)
    events = dataclasses.replace(events, jets=moved.jets.momentum.reshape(-1, 2, 3), met=moved.met, tags=2 - has_one)
    raw_jets = events.jets
    if table.is_raw and config.calibration.enabled:
        pair, met = _calibrated_pair(raw_jets, events.met, config)
        events = dataclasses.replace(events, jets=pair, met=met)
    return Selected(np.arange(size), events, raw_jets, table.muons, dict.fromkeys(cut_names(config), size))


def select(content: Entries | Table, file_format: str, config: Config) -> Selected:
    """A table is taken as selected already."""
    with np.errstate(all="ignore"):  # a bad event gets a status later
        if isinstance(content, Table):
            return _take_table(content, config)
        return _select_entries(content, file_format, config)
