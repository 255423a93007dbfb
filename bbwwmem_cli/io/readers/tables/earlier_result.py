"""This module reads a result of ours as an input, to be scored again.

Its rows are only the selected events, so their Σw comes from its metadata. Whatever the new settings ask for that the
result holds under the same definition, such as a variation or a reweighting, is taken from it.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ....config import signals, variations
from ....config.certified import certified_blocks
from ....config.checking import build, differences
from ....config.loading import as_data
from ....config.schema import Config, Shift, as_names
from ....errors import LackingBranch
from ....events.record import Entries, ReadyEvents, Status
from ....text import listed
from ...results.metadata import EARLIER_RESULT, METADATA_KEY, Unusable, column_sums, parse, shortfalls
from ...results.migration import Metadata
from ..containers.branches import Branches
from ..preselection import CERTIFIED, Preselection, title_of
from ..source import Chunk, RunsSums
from .column_map import Reader
from .flat_table import FlatTableSource
from .layout import table_layout

ORIGIN = "its metadata"


def metadata_of(tree: Branches) -> Metadata | Unusable | None:
    """Return the metadata of a file that is a result, or None for any other file."""
    if "status" not in tree:
        return None
    texts = tree.text_objects(METADATA_KEY)
    if not texts:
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


def _with_numbering(config: Config, tree: Branches, earlier: Metadata) -> Config:
    """Return settings that keep the run and the block of data, by which an event in two streams is recognised."""
    numbering = [name for name in ("run", "luminosity_block") if earlier["is_data"] and name in tree]
    keep = tuple(dict.fromkeys([*numbering, *config.output.keep]))
    return replace(config, output=replace(config.output, keep=keep))


class EarlierResultSource(FlatTableSource):
    """This is a table whose metadata says how it was scored, and which variations and weights it holds."""

    def __init__(self, tree: Branches, earlier: Metadata, config: Config) -> None:
        self._earlier = earlier
        self._config = config
        self._stored = _stored_variations(earlier, config)
        self._applied_factors = _applied_factors(earlier, config)
        self._weight_columns = [f"weight_{name}" for name in self._stored if f"weight_{name}" in column_sums(earlier)]
        self._weight_columns += self._stored_reweightings()
        super().__init__(tree, _with_numbering(left_to_read(earlier, config), tree, earlier))
        self.warnings += shortfalls(self.name, earlier) + self._loss_warnings() + self._choice_warnings()

    def _preselection(self, config: Config) -> Preselection:
        """Return the cuts that the first scoring did not make. They need the columns that it kept."""
        done = [title_of(requirement) for requirement in self._earlier["config"]["selection"]["require"]]
        blocks = certified_blocks(self._config)
        earlier_digest = self._earlier["certified_digest"]
        if blocks and earlier_digest == blocks.digest():
            done.append(CERTIFIED)
        elif blocks and earlier_digest:
            self.warnings.append(
                f"{self.name} was cut on another list of good runs, so it lacks any block that only the new "
                "selection.certified has; score the original files"
            )
        # A branch that was not kept is unknown, so it must not count as false, nor be missed by a wildcard.
        for requirement in config.selection.require:
            unknown = [name for name in as_names(requirement) if name not in self._available]
            if unknown and title_of(requirement) not in done:
                raise LackingBranch(
                    f"{self.name} is a result without the column {unknown[0]} of selection.require; "
                    "score the original files"
                )
        is_data = config.input.is_data if self._earlier["is_data"] is None else self._earlier["is_data"]
        return Preselection(self.name, self._available, self._config, is_data, done)

    def _wanted_reweightings(self) -> dict[str, list[float]]:
        """Return the couplings to which the new settings reweight, by column."""
        if not self._config.output.reweight:
            return {}
        points = signals.further_couplings(self._config.signal)
        return {f"weight{suffix}": list(couplings) for suffix, couplings in points}

    def _stored_reweightings(self) -> list[str]:
        """Return the wanted columns that the result has reweighted from and to the same couplings."""
        if self._earlier["config"]["output"]["generated_with"] != vars(self._config.output.generated_with):
            return []
        held = {column: record["couplings"] for column, record in self._earlier["reweighted"].items()}
        return [column for column, couplings in self._wanted_reweightings().items() if held.get(column) == couplings]

    def _loss_warnings(self) -> list[str]:
        """Return a warning for each thing that the new result will lack, since it comes from this result."""
        warnings = []
        dropped = [name for name in self._earlier["variations"] if name not in self._config.variations]
        if dropped and not self.is_data:
            warnings.append(
                f"{self.name} has the variation {listed(dropped)}, which the new result will lack; to keep it, "
                "define it as before"
            )
        shifts = [name for name, changes in self._config.variations.items() if "shift" in changes]
        new_shifts = [name for name in shifts if name not in self._stored]
        if new_shifts:
            warnings.append(
                f"{self.name} holds selected events, so {listed(new_shifts)} moves none across the jets' threshold; "
                "score the original files to include that"
            )
        unweighted = [column for column in self._wanted_reweightings() if column not in self._weight_columns]
        if unweighted:
            warnings.append(
                f"{self.name} has no particle record, so {listed(unweighted, 3)} stays the nominal weight; "
                "for a signal, score the original files"
            )
        return warnings

    def _choice_warnings(self) -> list[str]:
        """Warn of the settings by which the new model would take other jets than the result holds."""
        changed = {key for key, _, _ in differences(self._earlier["config"], as_data(self._config))}
        return [
            f"{self.name} holds the jets that were chosen with another {key}, so the model gets other jets than it "
            "expects; score the original files"
            for key in table_layout(self._config).choosing_settings
            if key in changed
        ]

    def _as_recorded(self, table: ReadyEvents, read: Reader, variation: str | None = None) -> ReadyEvents:
        """Return a table that knows which of its rows were selected, and which shift its momenta have had.

        It is that of a stored variation, if one is named.
        """
        suffix = "" if variation is None else f"_{variation}"
        changes = {} if variation is None else self._config.variations[variation]
        shift = build(self._earlier["config"]["shift"] | changes.get("shift", {}), Shift)
        fields = table_layout(self._config).recorded_counts
        counts: dict[str, Any] = {
            field: read(name + suffix) for name, field in fields.items() if name + suffix in self._tree
        }
        is_selected = read(f"status{suffix}") != Status.NOT_SELECTED
        return replace(table, events=replace(table.events, **counts), is_selected=is_selected, applied_shift=shift)

    def _stored_table(self, read: Reader, variation: str) -> ReadyEvents:
        """Return the events of a stored variation, from the columns that have its name as a suffix."""
        table = self._map.table(lambda column: read(f"{column}_{variation}"))
        return self._as_recorded(table, read, variation)

    def _stand_ins_for_factors(self, weight: np.ndarray) -> dict[str, np.ndarray]:
        """Return values for the branches that are in the stored weight already. Their product is that weight."""
        stand_ins = {}
        for name, branch in self._applied_factors.items():
            stand_ins[branch] = weight if name == variations.GENERATOR else np.ones(len(weight))
        return stand_ins

    def _chunk(self, start: int, stop: int) -> Chunk:
        """Return these rows as a table's chunk, with the variations and weights that the result holds."""
        chunk = super()._chunk(start, stop)
        assert isinstance(chunk.content, ReadyEvents)

        @cache
        def read(name: str) -> np.ndarray:
            return self._tree.values(name, start, stop)

        varied: dict[str, Entries | ReadyEvents] = {}
        for name, table in chunk.varied.items():
            if isinstance(table, ReadyEvents):
                varied[name] = self._as_recorded(table, read)
        for name in self._stored:
            if variations.is_scored(self._config.variations[name]):
                varied[name] = self._stored_table(read, name)
        return replace(
            chunk,
            content=self._as_recorded(chunk.content, read),
            varied=varied,
            factors=chunk.factors | self._stand_ins_for_factors(chunk.columns["weight"]),
            stored_weights={column: read(column) for column in self._weight_columns},
        )

    def _column_sums_before_skim(self) -> dict[str, Any]:
        """Return the sums before any skim of the stored columns of weights, for those that have them."""
        records = column_sums(self._earlier)
        sums = {}
        for column in self._weight_columns:
            record = records[column]
            if record and record["before_skim"]:
                sums[column] = record["before_skim"]
        return sums

    def runs_sums(self) -> RunsSums:
        """Return the Σw that the metadata records. It is NaN if another column is now taken as the weight."""
        if self._weight != "weight":
            return RunsSums(np.nan, None, origin=ORIGIN)
        samples = {(file["sample_sum_weights"], file["data_set"]) for file in self._earlier["inputs"]}
        is_whole_job_of_one_sample = len(samples) == 1 and self._earlier["part"] is None
        sample_sum, data_set = samples.pop()
        if sample_sum is not None and is_whole_job_of_one_sample:
            return RunsSums(sample_sum, None, "weight", ORIGIN, is_of_sample=True, data_set=data_set)
        columns = self._column_sums_before_skim()
        return RunsSums(self._earlier["sum_weights_before_skim"], EARLIER_RESULT, "weight", ORIGIN, columns=columns)
