"""This module reads the channel's events from the columns of a table. docs/inputs.md lists them."""

from collections.abc import Callable

import numpy as np

from ...events.hard_process import MUON
from ...events.record import ReadyEvents
from ...io.readers.tables.layout import ParticleColumns, TableLayout, TableValues
from .events import DileptonEvents

_BY_CHARGE = ("lp", "lm")
_IN_ANY_ORDER = ("l1", "l2")
_JETS = ("b1", "b2")
# The sign of each column where the first lepton is positive. A negative lepton has a positive PDG code.
_CHARGE_SIGNS = {"l1_charge": 1, "l2_charge": -1, "l1_pdg": -1, "l2_pdg": 1}
_LEAST_PLACEHOLDER = 99  # No charge and no lepton's code is as large in size.


def _choose(has_column: Callable[[str], bool], mapped: list[str]) -> ParticleColumns:
    """Return the names that a table uses.

    Leptons are named by their charge, unless the table has only the numbered names, or the user maps any of those.
    """
    has_charged_names = has_column("lp_pt") or has_column("lp_px")
    has_numbered_names = has_column("l1_pt") or has_column("l1_px")
    maps_numbered_names = any(name.startswith(("l1_", "l2_")) for name in mapped)
    if maps_numbered_names or (has_numbered_names and not has_charged_names):
        return ParticleColumns(_IN_ANY_ORDER, _JETS, tuple(_CHARGE_SIGNS))
    return ParticleColumns(_BY_CHARGE, _JETS, ())


def _positive_first(leptons: np.ndarray, labels: dict[str, np.ndarray]) -> np.ndarray:
    """Return the leptons with the positive lepton first. They are NaN where the charges are not opposite."""
    # Each column votes +1 if the leptons are in order and −1 if they are reversed. All must agree.
    votes = []
    for name, sign in _CHARGE_SIGNS.items():
        if name in labels:
            is_real = np.abs(labels[name]) < _LEAST_PLACEHOLDER
            votes.append(np.where(is_real, np.sign(labels[name]) * sign, np.nan))
    is_in_order = np.min(votes, axis=0) > 0
    is_reversed = np.max(votes, axis=0) < 0
    reversed_or_nan = np.where(is_reversed[:, None, None], leptons[:, ::-1], np.nan)
    return np.where(is_in_order[:, None, None], leptons, reversed_or_nan)


def _muons(labels: dict[str, np.ndarray], size: int) -> np.ndarray:
    """Return each event's number of muons, or −1 where it is unknown."""
    if "n_muons" in labels:
        return np.where(np.isin(labels["n_muons"], (0, 1, 2)), labels["n_muons"], -1)
    if {"l1_pdg", "l2_pdg"} <= labels.keys():
        return 1.0 * (np.abs(labels["l1_pdg"]) == MUON) + (np.abs(labels["l2_pdg"]) == MUON)
    return np.full(size, -1.0)


def _events(columns: ParticleColumns, values: TableValues) -> ReadyEvents:
    """Return the events of a table. All have two tags, until the selection looks for a missing second jet."""
    size = len(values.met)
    leptons = values.leptons
    if columns.leptons == _IN_ANY_ORDER:
        leptons = _positive_first(leptons, values.labels)
    events = DileptonEvents(
        leptons=leptons,
        jets=values.jets,
        met=values.met,
        tags=np.full(size, 2),
        met_covariance=values.met_covariance,
        untagged_ht=values.untagged_ht,
    )
    return ReadyEvents(events, _muons(values.labels, size))


LAYOUT = TableLayout(
    particles=(*_BY_CHARGE, *_IN_ANY_ORDER, *_JETS),
    first_columns=("lp_pt", "l1_pt", "lp_px", "l1_px"),
    labels=tuple(_CHARGE_SIGNS),
    counts=("n_muons",),
    choose=_choose,
    events=_events,
)
