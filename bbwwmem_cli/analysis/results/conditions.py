"""Which rows of a result count in an analysis."""

import numpy as np

from ...events.record import Status
from ...io.results.weight_sums import are_numbers
from ..conditions import Conditions
from .result_set import Columns

CHANNEL_COLUMN = "channel number"  # which rows of several channels have: the place of each one's in CHANNELS


def passing(rows: Columns, conditions: Conditions) -> np.ndarray:
    """Say of each row whether it was selected, has a weight, and meets these conditions."""
    passes = (rows["status"] != Status.NOT_SELECTED) & are_numbers(rows["weight"])
    return conditions.narrow(passes, rows)


def ranking_scores(rows: Columns, score: str) -> np.ndarray:
    """Return the column by which the events are ranked. An event with no valid score is among the lowest."""
    has_no_score = np.isnan(rows[score]) | (rows["status"] == Status.INVALID_INPUT)
    return np.where(has_no_score, -np.inf, rows[score])


def are_blank(name: str, values: np.ndarray) -> np.ndarray:
    """Say of each value of a column whether it is missing. The counts have −1 for that."""
    return np.asarray(values < 0) if name in ("n_muons", "n_btags", "n_jets") else np.isnan(values)
