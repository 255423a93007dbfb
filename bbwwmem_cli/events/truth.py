"""The generator-level event: what a perfect detector would see of the hard process, and which jets match it."""

import numpy as np

from .hard_process import ELECTRON, MUON, NEUTRINOS, B
from .kinematics import distance, transverse
from .record import Entries, Objects

MATCH_RADIUS = 0.3


def of_kind(truth: Objects, *codes: int) -> Objects:
    return truth.take(np.isin(np.abs(truth["code"]), codes))


def as_measured(truth: Objects, size: int) -> Entries:
    """What a perfect detector would record."""
    leptons = of_kind(truth, ELECTRON, MUON)
    quarks = of_kind(truth, B)
    neutrinos = of_kind(truth, *NEUTRINOS)
    lepton_fields = {"charge": -np.sign(leptons["code"]), "is_muon": np.abs(leptons["code"]) == MUON}
    return Entries(
        size,
        leptons=Objects(leptons.owner, leptons.momentum, lepton_fields),
        jets=Objects(quarks.owner, quarks.momentum, {"is_tagged": np.ones(len(quarks), bool)}),
        met=neutrinos.sum(transverse(neutrinos.momentum), size),
        truth=truth,
    )


def b_quarks(truth: Objects, size: int) -> np.ndarray:
    """Shaped (entries, 2, 3), NaN where there are fewer."""
    quarks = of_kind(truth, B)
    return quarks.first(quarks.momentum, 2, size)


def paired_with(jets: np.ndarray, quarks: np.ndarray) -> np.ndarray:
    """The two quarks of each event in the order that best fits its two jets."""
    # The root favours one close match over two mediocre ones.
    cost = [np.nansum(np.sqrt(distance(jets, order)), axis=1) for order in (quarks, quarks[:, ::-1])]
    return np.where((cost[0] <= cost[1])[:, None, None], quarks, quarks[:, ::-1])


def are_matched(jets: np.ndarray, quarks: np.ndarray) -> np.ndarray:
    """Whether each of an event's tagged jets lies on a b quark of its own."""
    is_absent = np.isnan(jets[..., 0])
    fits = [((distance(jets, order) < MATCH_RADIUS) | is_absent).all(axis=1) for order in (quarks, quarks[:, ::-1])]
    return fits[0] | fits[1]
