"""A result of ours as an input, to be scored again.

Its rows are only the selected events, so their Σw comes from its metadata. Whatever the new settings ask for that the
result holds under the same definition, such as a variation or a reweighting, is taken from it.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ....config import signals, variations
from ....config.checking import build
from ....config.loading import as_data
from ....config.schema import Config, Shift
from ....events.record import Entries, ReadyEvents, Status
from ....text import listed
from ...results.metadata import EARLIER_RESULT, METADATA_KEY, Unusable, column_sums, parse, shortfalls
from ...results.migration import Metadata
from ..containers.branches import Branches
from ..source import Chunk, RunsSums
from .flat_table import FlatTableSource

ORIGIN = "its metadata"


def metadata_of(tree: Branches) -> Metadata | Unusable | None:
    """Return the metadata of a file that is a result, or None for any other file."""
    if "status" not in tree or not (texts := tree.text_objects(METADATA_KEY)):
        return None
    return parse(tree.name, texts, tree.entries, dict.fromkeys(tree.names()))


def _stored_variations(earlier: Metadata, config: Config) -> list[str]:
    """Return the variations that the result holds whole, and that the new settings define as it did."""
    definitions = as_data(config)["variations"]
    stored = []
    for name, record in earlier["variations"].items():
        changes = earlier["config"]["variations"][name]
        lacks_momenta = variations.is_scored(changes) and "met_x" not in record["changes"]
        if definitions.get(name) == changes and not lacks_momenta:
            stored.append(name)
    return stored


def _applied_factors(earlier: Metadata, config: Config) -> dict[str, str]:
    """Return those of the new `input.weights` that are in the result's weights already."""
    applied = earlier["config"]["input"]["weights"]
    return {name: branch for name, branch in config.input.weights.items() if applied.get(name) == branch}


def left_to_read(earlier: Metadata, config: Config) -> Config:
    """Return the settings without the variations and factors that the result holds already."""
    stored = _stored_variations(earlier, config)
    applied = _applied_factors(earlier, config)
    factors = {name: branch for name, branch in config.input.weights.items() if name not in applied}
    return replace(
        config,
        variations={name: changes for name, changes in config.variations.items() if name not in stored},
        input=replace(config.input, weights=factors),
        output=replace(config.output, reweight=False),
    )


class EarlierResultSource(FlatTableSource):
    def __init__(self, tree: Branches, earlier: Metadata, config: Config) -> None:
        self._earlier = earlier
        self._config = config
        self._stored = _stored_variations(earlier, config)
        self._applied_factors = _applied_factors(earlier, config)
        self._weight_columns = [f"weight_{name}" for name in self._stored if f"weight_{name}" in column_sums(earlier)]
        self._weight_columns += self._stored_reweightings()
        super().__init__(tree, left_to_read(earlier, config))
        self.warnings += shortfalls(self.name, earlier) + self._loss_warnings()

    def _wanted_reweightings(self) -> dict[str, list[float]]:
        points = signals.further_couplings(self._config.signal) if self._config.output.reweight else []
        return {f"weight{suffix}": list(couplings) for suffix, couplings in points}

    def _stored_reweightings(self) -> list[str]:
        held = {column: record["couplings"] for column, record in self._earlier["reweighted"].items()}
        is_alike = self._earlier["config"]["output"]["generated_with"] == vars(self._config.output.generated_with)
        return [
            column for column, point in self._wanted_reweightings().items() if is_alike and held.get(column) == point
        ]

    def _loss_warnings(self) -> list[str]:
        warnings = []
        if lost := [name for name in self._earlier["variations"] if name not in self._config.variations]:
            warnings.append(
                f"{self.name} has the variation {listed(lost)}, which the new result will lack; to keep it, define it "
                "as before"
            )
        shifts = [name for name, changes in self._config.variations.items() if "shift" in changes]
        if unstored := [name for name in shifts if name not in self._stored]:
            warnings.append(
                f"{self.name} holds selected events, so {listed(unstored)} moves none across the jets' threshold; "
                "score the original files to include that"
            )
        if unweighted := [column for column in self._wanted_reweightings() if column not in self._weight_columns]:
            warnings.append(
                f"{self.name} has no particle record, so {listed(unweighted, 3)} stays the nominal weight; "
                "for a signal, score the original files"
            )
        return warnings

    def _chunk(self, start: int, stop: int) -> Chunk:
        chunk = super()._chunk(start, stop)
        assert isinstance(chunk.content, ReadyEvents)

        @cache
        def read(name: str) -> np.ndarray:
            return self._tree.values(name, start, stop)

        def as_recorded(table: ReadyEvents, suffix: str, changes: variations.Changes) -> ReadyEvents:
            shift = build(self._earlier["config"]["shift"] | changes.get("shift", {}), Shift)
            return replace(table, is_selected=read(f"status{suffix}") != Status.NOT_SELECTED, applied_shift=shift)

        def stored_table(name: str) -> ReadyEvents:
            table = self._map.table(lambda column: read(f"{column}_{name}"))
            return as_recorded(table, f"_{name}", self._config.variations[name])

        varied: dict[str, Entries | ReadyEvents] = {
            name: as_recorded(table, "", {}) for name, table in chunk.varied.items() if isinstance(table, ReadyEvents)
        }
        varied |= {
            name: stored_table(name) for name in self._stored if variations.is_scored(self._config.variations[name])
        }
        weight = chunk.columns["weight"]
        applied = {
            branch: weight if name == variations.GENERATOR else np.ones(len(weight))
            for name, branch in self._applied_factors.items()
        }
        return replace(
            chunk,
            content=as_recorded(chunk.content, "", {}),
            varied=varied,
            factors=chunk.factors | applied,
            stored_weights={column: read(column) for column in self._weight_columns},
        )

    def runs_sums(self) -> RunsSums:
        if self._weight != "weight":
            return RunsSums(np.nan, None, origin=ORIGIN)
        data_sets = {(file["sample_sum_weights"], file["data_set"]) for file in self._earlier["inputs"]}
        sample_sum, data_set = data_sets.pop()
        if sample_sum is not None and not data_sets and self._earlier["part"] is None:
            return RunsSums(sample_sum, None, "weight", ORIGIN, is_of_sample=True, data_set=data_set)
        records = column_sums(self._earlier)
        known = {column: record["before_skim"] for column in self._weight_columns if (record := records[column])}
        columns = {column: sums for column, sums in known.items() if sums}
        return RunsSums(self._earlier["sum_weights_before_skim"], EARLIER_RESULT, "weight", ORIGIN, columns=columns)
