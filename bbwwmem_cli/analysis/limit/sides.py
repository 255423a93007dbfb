"""How one sample's rows are read under each side of each shape.

No column falls back to its nominal value in silence.
"""

from dataclasses import dataclass

from ...config.variations import moves_events
from ...errors import InputError
from ...io.results.audit import variation_sums
from ...text import listed
from ..results.result_set import ResultSet
from ..results.variations import definitions, is_a_score, is_named_by, variations_of
from ..settings import Analysis
from .shapes import Shape


@dataclass(frozen=True)
class Side:
    """How to read one sample's rows under one variation."""

    name: str  # of its variation
    place: tuple[int, int]  # its shape's index, and UP or DOWN
    is_scored: bool  # events may change their bins, and not only their weights
    columns: dict[str, str]  # for each column of the analysis, the one to read in its place
    lacking: list[str]  # the columns that it may change, and that have no varied value
    factor: float  # on its weights, to take out the change in Σw


def _acceptance_factor(results: ResultSet, name: str) -> float:
    """Return the factor that gives a variation of the weights the nominal Σw."""
    record = variation_sums(results.totals).get(name) if results.totals and not results.unusable else None
    if record is None or record["before_skim"] is None:
        cure = "score it again with this version" if record is None else "score the files from before the skim"
        raise InputError(
            f"{results.names[0]} does not record the Σw of {name} before any selection, which acceptance_only needs; "
            f"{cure}, to Parquet or ROOT"
        )
    varied, nominal = record["before_skim"]
    if not varied * nominal > 0:
        raise InputError(f"in {results.names[0]}, {name} has Σw = {varied:g}, which normalises nothing; correct it")
    return float(nominal / varied)


def _cure_for_lacking(results: ResultSet, score: str) -> str:
    """Say how to get the varied columns of a score."""
    is_slim = any(config["output"].get("slim") for config in results.configs)
    if is_slim and not score.startswith("log_ratio"):
        return "output.slim leaves it out, so rank by a log_ratio, score it again without output.slim"
    return "score it again with this version and output.reweight"


def sides_of(results: ResultSet, analysis: Analysis, shapes: list[Shape], columns: list[str]) -> list[Side]:
    """Return the sides that a sample holds in its own columns. `columns` are those that the analysis reads."""
    held = variations_of(results, analysis.variations or ())
    sides = []
    for index, shape in enumerate(shapes):
        for way, name in enumerate(shape.sides):
            if name not in held or shape.kind == "other samples":
                continue
            varied = {column: held[name].column_for(column, results) for column in ("weight", *columns)}
            lacking = [column for column in varied if varied[column] is None]
            if scores := list(filter(is_a_score, lacking)):
                raise InputError(
                    f"{results.names[0]} has no column {scores[0]}_{name}, so {name} could not change that score; "
                    f"{_cure_for_lacking(results, scores[0])}, or set `variations: []`"
                )
            is_normalised = held[name].reweights and is_named_by(name, analysis.acceptance_only)
            factor = _acceptance_factor(results, name) if is_normalised else 1.0
            read = {column: varied[column] or column for column in varied}
            sides.append(Side(name, (index, way), held[name].is_scored, read, lacking, factor))
    return sides


def lacking_column_warnings(results: ResultSet, sides: list[Side], has_guessed: bool) -> list[str]:
    """Warn of each column that stays at its nominal value under variations that move events."""
    variations_by_column: dict[str, list[str]] = {}
    for side in sides:
        if all(map(moves_events, definitions(results, side.name))):
            for column in side.lacking:
                variations_by_column.setdefault(column, []).append(side.name)
    warnings = []
    for column, names in variations_by_column.items():
        varied_columns = [f"{column}_{name}" for name in names]
        warnings.append(
            f"{results.names[0]} has no column {listed(varied_columns, 2)}, so {column} keeps its nominal value "
            "there; if bbwwmem wrote that column, score the sample again, and otherwise add the varied ones"
        )
    if has_guessed:
        warnings.append(
            f"{results.names[0]} has events that only a variation selects, and their category is guessed; "
            "score it again"
        )
    return warnings
