"""This module reads the channel's events from the columns of a table."""

from collections.abc import Callable

import numpy as np

from ...events.record import ReadyEvents
from ...io.readers.tables.layout import ParticleColumns, TableLayout, TableValues
from .events import JET_NAMES, LEPTON_NAME, MOST_UNTAGGED, TAGGED_NAMES, TAGS, UNTAGGED_NAMES, SingleLeptonEvents

_SUMS = ("rest_x", "rest_y", "untagged_ht")
_COLUMNS = ParticleColumns(
    leptons=(LEPTON_NAME,),
    jets=(*TAGGED_NAMES, UNTAGGED_NAMES[0]),
    labels=(),
    optional_jets=UNTAGGED_NAMES[1:],
    sums=_SUMS,
)


def _choose(has_column: Callable[[str], bool], mapped: list[str]) -> ParticleColumns:
    """Return the names that a table uses, which are the same for all."""
    return _COLUMNS


def _events(columns: ParticleColumns, values: TableValues) -> ReadyEvents:
    """Return the events of a table, whose jets may come in any order."""
    size = len(values.met)
    events = SingleLeptonEvents(
        leptons=values.leptons,
        jets=values.jets[:, :TAGS],
        met=values.met,
        tags=np.full(size, TAGS),
        untagged=values.jets[:, TAGS : TAGS + MOST_UNTAGGED],
        untagged_ht=values.sums["untagged_ht"],
        rest=np.stack([values.sums["rest_x"], values.sums["rest_y"]], axis=1),
        masses=values.masses,
    )
    muons = values.labels.get("n_muons", np.full(size, -1.0))
    return ReadyEvents(events.in_order(), np.where(np.isin(muons, (0, 1)), muons, -1))


LAYOUT = TableLayout(
    particles=(LEPTON_NAME, *JET_NAMES),
    first_columns=("l_pt", "l_px"),
    labels=(),
    counts=("n_muons",),
    choose=_choose,
    events=_events,
    sums=_SUMS,
    weighed_jets=JET_NAMES,
    recorded_counts={"n_jets": "jet_count"},
    choosing_settings=("single_lepton.min_jet_pt", "selection.jets.max_eta"),
)
