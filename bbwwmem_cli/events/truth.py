"""The generator-level event: the decay products of the Higgs bosons or the tops."""

import numpy as np

from .kinematics import distance, transverse
from .record import Entries, Objects

MATCH_RADIUS = 0.3

B, TOP, ELECTRON, MUON, TAU, W, HIGGS = 5, 6, 11, 13, 15, 24, 25
NEUTRINOS = (12, 14, 16)


def decay_products(
    owner: np.ndarray, code: np.ndarray, mother: np.ndarray, entries: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Where the first copy of each b quark, lepton and neutrino of the decays stands in a flat particle list,
    and the PDG codes of each and of its parent.

    `mother` counts from 0 within an entry. Status codes differ between generators, so only parents are used.
    """
    size = np.abs(code)
    candidates = np.flatnonzero((size == B) | ((size >= ELECTRON) & (size <= NEUTRINOS[-1])))
    counts = np.bincount(owner, minlength=entries)
    own, mother = owner[candidates], mother[candidates]
    has_parent = (mother >= 0) & (mother < counts[own])
    parent = np.where(has_parent, code[(np.cumsum(counts) - counts)[own] + mother * has_parent], 0)
    # A generator may leave a far off-shell W out of the record; its leptons then hang on the H or top.
    wanted = np.isin(np.abs(parent), (HIGGS, TOP)) | ((size[candidates] != B) & (np.abs(parent) == W))
    candidates, parent = candidates[wanted], parent[wanted]
    # Pythia 6 lists each of them twice under the same parent.
    key = (owner[candidates].astype(np.int64) * 64 + code[candidates] + 32) * 64 + parent + 32
    first = np.sort(np.unique(key, return_index=True)[1])
    return candidates[first], {"code": code[candidates[first]], "parent": parent[first]}


def of_kind(truth: Objects, *codes: int) -> Objects:
    return truth.take(np.isin(np.abs(truth["code"]), codes))


def as_measured(truth: Objects, size: int) -> Entries:
    """What a perfect detector would record."""
    leptons, quarks, neutrinos = of_kind(truth, ELECTRON, MUON), of_kind(truth, B), of_kind(truth, *NEUTRINOS)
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
