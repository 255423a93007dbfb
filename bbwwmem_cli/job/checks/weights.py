"""The audit of weights that `inspect` shows, for an input and for a result."""

import numpy as np

from ...config.loading import scored_variants
from ...config.schema import Config
from ...events.record import Status
from ...io.readers.source import Chunk
from ...io.results.audit import generator_sums, ratio_before_selection, variation_sums
from ...io.results.reading import ResultFile
from ...io.results.weight_sums import WeightSums, outlier_warnings, size_warnings
from ..scoring.selecting import ChunkSelector
from ..scoring.weights import weights_of
from ..totals import WeightTotals

_NOMINAL = ""  # among the names of variations


def _facts(generator: WeightSums, selected: dict[str, WeightSums], ratios_before: dict[str, float]) -> dict[str, str]:
    """Return the lines of the audit. `selected` has the sums of the events that each variation selects."""
    nominal = selected[_NOMINAL]
    facts = {"Σw": generator.describe(), "Σw selected": nominal.describe()}
    for name, sums in selected.items():
        if name != _NOMINAL:
            ratio = f"{sums.total / nominal.total:.4g} times the nominal yield" if nominal.total else "no nominal yield"
            before = f", and {ratios_before[name]:.4g} times Σw before the selection" if name in ratios_before else ""
            facts[f"under {name}"] = ratio + before
    return facts


class InputAudit:
    """Adds up the weights of an input's entries, as a job with this configuration would."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._totals = WeightTotals(config)
        self._selected = dict.fromkeys([_NOMINAL, *config.variations], WeightSums())

    def add(self, chunk: Chunk) -> None:
        weights = weights_of(chunk, self._config)
        self._totals.add(chunk.source, weights.sums)
        selector = ChunkSelector(chunk, self._config)
        rows = {name: selector.varied(name, varied).rows for name, varied in scored_variants(selector.config).items()}
        rows[_NOMINAL] = selector.nominal().rows
        for name in self._selected:
            weight = weights.columns.get(f"weight_{name}", weights.columns["weight"])
            self._selected[name] += WeightSums.of(weight[rows.get(name, rows[_NOMINAL])])

    def _ratios_before_selection(self) -> dict[str, float]:
        compared = {name: self._totals.further.get(f"weight_{name}") for name in self._config.variations}
        return {name: sums.varied.total / sums.nominal for name, sums in compared.items() if sums and sums.nominal}

    def facts(self) -> dict[str, str]:
        return _facts(self._totals.generator, self._selected, self._ratios_before_selection())

    def warnings(self, subject: str) -> list[str]:
        ratios = self._ratios_before_selection()
        varied = {name: self._totals.further[f"weight_{name}"].varied for name in ratios}
        warnings = outlier_warnings(subject, self._totals.generator, varied, self._totals.heaviest_place or "")
        for name, ratio in ratios.items():
            if not varied[name].is_carried_by_one:
                warnings += size_warnings(f"Σw of {subject}", name, [ratio])
        return warnings


def result_facts(result: ResultFile) -> dict[str, str]:
    """Return the audit of a result, from its metadata and its rows."""
    metadata = result.whole_metadata()
    present = set(result.schema.names)
    columns = {_NOMINAL: ["weight", "status"]}
    for name, record in metadata["variations"].items():
        columns[name] = [f"{column}_{name}" if column in record["changes"] else column for column in columns[_NOMINAL]]
    # A user may have dropped some columns.
    columns = {name: pair for name, pair in columns.items() if present.issuperset(pair)}
    selected = dict.fromkeys([_NOMINAL, *columns], WeightSums())
    for batch in result.batches(sorted({column for pair in columns.values() for column in pair})):
        for name, (weight, status) in columns.items():
            is_selected = np.asarray(batch[status]) != Status.NOT_SELECTED
            selected[name] += WeightSums.of(np.asarray(batch[weight], float)[is_selected])
    ratios = {name: ratio_before_selection(record) for name, record in variation_sums(metadata).items()}
    return _facts(generator_sums(metadata), selected, ratios)
