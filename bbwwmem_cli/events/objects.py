"""These functions choose and calibrate leptons and jets, in the ways that every channel's selection shares."""

import numpy as np

from ..config.schema import Config, JetCuts, LeptonCuts, PileupId, Threshold
from .calibration import calibrated
from .kinematics import distance, transverse
from .record import ETA, PT, Objects


def needs_untagged_jets(config: Config) -> bool:
    """Say whether the model looks at untagged jets, as b quarks or for the resolution of the recoil."""
    return config.lost_b.untagged_jets > 0 or config.transfer.recoil.activity > 0


def apply_in_order(names: list[str], passes: dict[str, np.ndarray], size: int) -> tuple[np.ndarray, dict[str, int]]:
    """Return which entries pass all the named cuts, and how many are left after each. A missing cut passes all."""
    is_selected = np.ones(size, bool)
    cut_flow = {}
    for name in names:
        is_selected &= passes.get(name, True)
        cut_flow[name] = int(is_selected.sum())
    return is_selected, cut_flow


def good_leptons(leptons: Objects, cuts: LeptonCuts) -> Objects:
    """Return the leptons that pass the cuts on p_T and η, and the cut on isolation where that is known."""
    max_eta = np.where(leptons["is_muon"], cuts.max_eta_muon, cuts.max_eta_electron)
    is_good = (leptons.momentum[:, PT] > cuts.min_pt) & (np.abs(leptons.momentum[:, ETA]) < max_eta)
    if "isolation" in leptons.fields and cuts.max_isolation is not None:
        is_good &= leptons["isolation"] < cuts.max_isolation
    return leptons.take(is_good)


def passes_jet_cuts(jets: np.ndarray, cuts: JetCuts) -> np.ndarray:
    """Say of each momentum whether it passes the cuts on a jet's p_T and η."""
    return (jets[..., PT] > cuts.min_pt) & (np.abs(jets[..., ETA]) < cuts.max_eta)


def identified_from_pt(jets: Objects, jet_id: Threshold, pileup_id: PileupId) -> np.ndarray:
    """Return the p_T from which each jet passes the ID and the pile-up cut. A shift may still move it across that."""
    least_pt = np.zeros(len(jets))
    if "pileup_id" in jets.fields:
        least_pt = np.where(jets["pileup_id"] >= pileup_id.min, least_pt, pileup_id.max_pt)
    if "id" in jets.fields:
        least_pt = np.where(jets["id"] >= jet_id.min, least_pt, np.inf)
    return least_pt


def identified_jets(jets: Objects) -> Objects:
    """Return the jets that pass the ID and the pile-up cut, if the job has any."""
    if "identified_from_pt" not in jets.fields:
        return jets
    return jets.take(jets.momentum[:, PT] >= jets["identified_from_pt"])


def away_from_leptons(jets: Objects, leptons: np.ndarray, cuts: JetCuts) -> Objects:
    """Return the jets that lie near none of their entry's leptons, which are shaped (entries, leptons, 3)."""
    if not cuts.min_lepton_distance:
        return jets
    is_near = distance(jets.momentum[:, None], leptons[jets.owner]) < cuts.min_lepton_distance
    return jets.take(np.flatnonzero(~is_near.any(axis=1)))


def untagged_columns(
    jets: Objects, rows: np.ndarray, size: int, config: Config, is_calibrated: bool
) -> dict[str, np.ndarray]:
    """Return the fields `untagged` and `untagged_ht` of the events in these rows, from the jets of `size` entries.

    The first holds the hardest central jets. The second is the summed p_T at any η, before calibration.
    """
    is_counted = (jets.momentum[:, PT] > config.lost_b.min_pt) & np.isfinite(jets.momentum).all(axis=1)
    counted = jets.take(is_counted)
    summed_pt = np.bincount(counted.owner, counted.momentum[:, PT], size)[rows]

    central = counted.take(np.abs(counted.momentum[:, ETA]) < config.selection.jets.max_eta)
    by_falling_pt = central.take(np.lexsort((-central.momentum[:, PT], central.owner)))
    hardest = by_falling_pt.first(by_falling_pt.momentum, config.lost_b.untagged_jets, size)[rows]
    if is_calibrated:
        hardest = calibrated(hardest, config.calibration)
    return {"untagged": hardest, "untagged_ht": summed_pt}


def calibrated_with_met(raw_jets: np.ndarray, met: np.ndarray, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """Return the calibrated jets and the MET, which loses what they gain if `propagate_to_met` is set."""
    jets = calibrated(raw_jets, config.calibration)
    if config.calibration.propagate_to_met:
        gain = jets.copy()
        gain[..., PT] -= raw_jets[..., PT]
        met = met - np.nansum(transverse(gain), axis=1)
    return jets, met
