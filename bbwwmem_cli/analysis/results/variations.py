"""The variations that a result holds, and the columns that each changes."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ...config.benchmarks import BENCHMARKS
from .result_set import ResultSet

_UP = "up|plus|high|hi"
_DOWN = "down|dn|dw|minus|low|lo"
# jes_up, jesUp, JES__1up and up_jes, as Combine's users, ATLAS's and others write them.
_SIDED = (
    re.compile(rf"(?P<stem>.+?)(_+1?)(?i:(?P<up>{_UP})|{_DOWN})"),
    re.compile(r"(?P<stem>.+?)(?i:(?P<up>up|plus)|down|dn|minus)"),
    re.compile(r"(?i:(?P<up>up)|down)_+(?P<stem>.+)"),
    re.compile(r"(?P<stem>.+?)(?:_(?P<up>up)_|_down_|(?P<camel>Up)_|Down_)(?P<rest>.+)"),
)
SCAN_WEIGHT = re.compile(r"weight_kl(m?\d+(p\d+)?)")
_SCORES = re.compile(r"(w0|w1|P|log_ratio)(_.*)?")
# These say which entry a row is, so no variation changes them.
_IDENTITIES = ("entry", "event", "run", "luminosity_block")


@dataclass(frozen=True)
class Variation:
    """One variation, as one sample holds it."""

    name: str
    reweights: bool = False  # it has a column of weights
    is_scored: bool = False  # it has a status and scores of its own
    is_guessed: bool = False  # nothing but a column's name says that it is one

    def column_for(self, column: str, results: ResultSet) -> str | None:
        """Return the column that holds another's value under this variation, or None if it ought to and is missing.

        A user may have added columns, such as a classifier's, so those go by the same rule as bbwwmem's.
        """
        varied = f"{column}_{self.name}"
        if column == "weight":
            return varied if self.reweights else column
        if not self.is_scored or column in _IDENTITIES:
            return column
        return varied if varied in results.columns else None


def is_a_score(column: str) -> bool:
    """Say whether a column is one of our own densities or ratios of them."""
    return bool(_SCORES.fullmatch(column))


def stem_and_side(name: str) -> tuple[str, bool] | None:
    """Split a name such as jes_up into the uncertainty's name and whether it is the upper side.

    Return None if it has no side.
    """
    for pattern in _SIDED:
        if match := pattern.fullmatch(name):
            parts = match.groupdict()
            stem = "_".join(filter(None, (parts["stem"], parts.get("rest"))))
            return stem, bool(parts["up"] or parts.get("camel"))
    return None


def is_named_by(name: str, asked: tuple[str, ...]) -> bool:
    """Say whether a list in the analysis file names this variation, by itself or by its uncertainty."""
    sided = stem_and_side(name)
    return name in asked or (sided is not None and sided[0] in asked)


def definitions(results: ResultSet, name: str) -> list[dict[str, Any]]:
    """Return the settings that a variation changed, from each configuration of these results that has it."""
    return [config["variations"][name] for config in results.configs if name in config["variations"]]


def _is_for_other_couplings(results: ResultSet, name: str) -> bool:
    """Say whether the column weight_NAME reweights to another signal, and so is no variation."""
    return bool(SCAN_WEIGHT.fullmatch(f"weight_{name}")) or name in BENCHMARKS or f"w0_{name}" in results.columns


@lru_cache(maxsize=256)
def variations_of(results: ResultSet, asked: tuple[str, ...] = ()) -> dict[str, Variation]:
    """Return the variations that all of a sample's files hold, by name.

    The metadata says which they are. Without it, and for columns that a user has added, the names have to.
    """

    def names_after(prefix: str) -> list[str]:
        return [column.removeprefix(prefix) for column in results.columns if column.startswith(prefix)]

    recorded = results.totals["variations"] if results.totals else {}
    scored = [name for name in names_after("status_") if name in recorded or f"log_ratio_{name}" in results.columns]
    variations = {}
    for name in names_after("weight_"):
        is_recorded = "weight" in recorded.get(name, {}).get("changes", ())
        is_known = is_recorded or is_named_by(name, asked)
        seems_a_variation = name in scored or not _is_for_other_couplings(results, name)
        if is_known or (seems_a_variation and not results.totals):
            is_guessed = not (is_known or name in scored or stem_and_side(name))
            variations[name] = Variation(name, reweights=True, is_guessed=is_guessed)
    with_scores = {name: Variation(name, reweights=name in variations, is_scored=True) for name in scored}
    return variations | with_scores
