"""These functions say what a perfect detector would see of the hard process, and which jets match its quarks."""

import numpy as np

from ..config.schema import Config
from .hard_process import ELECTRON, LIGHT_QUARKS, MUON, NEUTRINOS, B
from .kinematics import distance, transverse
from .record import PT, Entries, Objects

MATCH_RADIUS = 0.3  # in ΔR


def of_kind(truth: Objects, *codes: int) -> Objects:
    """Return the particles that have any of these PDG codes, and their antiparticles."""
    return truth.take(np.isin(np.abs(truth["code"]), codes))


def is_truth_level(entries: Entries, config: Config) -> bool:
    """Say whether the hard process is to be selected, as the settings ask for it or the file has no detector."""
    return config.selection.level == "truth" or entries.leptons is None


def at_level(entries: Entries, config: Config, with_light_quarks: bool = False) -> Entries:
    """Return the objects that the selection is to see, which at truth level are those of `as_measured`."""
    if is_truth_level(entries, config) and entries.truth is not None:
        return as_measured(entries.truth, entries.size, with_light_quarks)
    return entries


def as_measured(truth: Objects, size: int, with_light_quarks: bool = False) -> Entries:
    """Return what a perfect detector would record: each b quark is a tagged jet, and the neutrinos are the MET.

    If asked for, the light quarks of W bosons are untagged jets.
    """
    leptons = of_kind(truth, ELECTRON, MUON)
    quarks = of_kind(truth, B, *LIGHT_QUARKS) if with_light_quarks else of_kind(truth, B)
    neutrinos = of_kind(truth, *NEUTRINOS)
    lepton_fields = {"charge": -np.sign(leptons["code"]), "is_muon": np.abs(leptons["code"]) == MUON}
    return Entries(
        size,
        leptons=Objects(leptons.owner, leptons.momentum, lepton_fields),
        jets=Objects(quarks.owner, quarks.momentum, {"is_tagged": np.abs(quarks["code"]) == B}),
        met=neutrinos.sum(transverse(neutrinos.momentum), size),
        truth=truth,
    )


def b_quarks(truth: Objects, size: int) -> np.ndarray:
    """Return each entry's first two b quarks, shaped (entries, 2, 3), and NaN where there are fewer."""
    quarks = of_kind(truth, B)
    return quarks.first(quarks.momentum, 2, size)


def paired_with(jets: np.ndarray, quarks: np.ndarray) -> np.ndarray:
    """Return the two quarks of each event in the order that best fits its two jets."""
    swapped = quarks[:, ::-1]
    # The root favours one close match over two mediocre matches.
    cost_as_given = np.nansum(np.sqrt(distance(jets, quarks)), axis=1)
    cost_swapped = np.nansum(np.sqrt(distance(jets, swapped)), axis=1)
    is_in_order = cost_as_given <= cost_swapped
    return np.where(is_in_order[:, None, None], quarks, swapped)


def _match_in_order(jets: np.ndarray, quarks: np.ndarray) -> np.ndarray:
    """Say whether each jet that an event has lies on the quark at the same place."""
    is_absent = np.isnan(jets[..., PT])
    is_near = distance(jets, quarks) < MATCH_RADIUS
    return (is_near | is_absent).all(axis=1)


def are_matched(jets: np.ndarray, quarks: np.ndarray) -> np.ndarray:
    """Say of each event whether each of its tagged jets lies on a different b quark."""
    return _match_in_order(jets, quarks) | _match_in_order(jets, quarks[:, ::-1])
