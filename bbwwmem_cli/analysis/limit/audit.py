"""The audit of what goes into a limit: each sample's weights, each variation's size, and what in them is absurd."""

import math
from dataclasses import dataclass

from ...io.results.audit import generator_sums, ratio_before_selection, variation_sums
from ...io.results.weight_sums import WeightSums, outlier_warnings, size_warnings
from ..results.variations import is_named_by
from ..settings import Analysis
from .filling import FilledPart, FilledSample
from .shapes import Shape

_ENOUGH_EVENTS = 25  # effective ones, for the size of a shift to mean something
_NOTABLE_RATE = 0.05  # a variation's change in Σw, from which it matters whether that is meant
_ENOUGH_LOST = 10  # events that one side of a shift loses, for the other to be expected to gain some
_FEW_GAINED = 0.1  # over those lost


@dataclass(frozen=True)
class PartAudit:
    """One part of a sample. The weights are as they stand in its files."""

    label: str
    before_selection: WeightSums | None  # of the generator's weights of the entries read; None without metadata
    counted: WeightSums  # of the events in the categories
    ratios_before_selection: dict[str, float]  # each variation's Σw over the nominal one, where that is recorded
    ratios: dict[str, float]  # each variation's yield over the nominal one, as the fit gets it


def _ratios_before_selection(filled: FilledPart) -> dict[str, float]:
    totals = filled.part.results.totals
    records = variation_sums(totals) if totals else {}
    return {name: ratio_before_selection(record) for name, record in records.items() if name in filled.sides}


def _yield_ratios(filled: FilledPart) -> dict[str, float]:
    nominal = filled.nominal.total
    return {name: sums.weights.total / nominal for name, sums in filled.sides.items() if nominal > 0}


def _alternative_ratios(sample: FilledSample, categories: tuple[str, ...]) -> dict[str, float]:
    """Return the yield of each other sample over the nominal one, in the categories of one channel."""
    nominal = sum(part.nominal.total * part.part.femtobarns for part in sample.parts if part.categories == categories)
    return {
        variation: filled.nominal.total * filled.part.femtobarns / nominal
        for variation, parts in sample.alternatives.items()
        for filled in parts
        if nominal > 0 and filled.categories == categories
    }


def audit_of(name: str, sample: FilledSample) -> list[PartAudit]:
    """Return the audit of each part of a sample, and of each other sample that stands for it."""
    audits = []
    for filled in sample.parts:
        results = filled.part.results
        label = name if len(sample.parts) == 1 else f"{name}: {results.names[0]}"
        before = generator_sums(results.totals) if results.totals else None
        ratios = _yield_ratios(filled) | _alternative_ratios(sample, filled.categories)
        audits.append(PartAudit(label, before, filled.nominal, _ratios_before_selection(filled), ratios))
    return audits


def _rate_warnings(audit: PartAudit, shape: Shape) -> list[str]:
    """Warn of a variation of the weights that mostly changes the cross section, which was given."""
    rates = [audit.ratios_before_selection.get(name, math.nan) for name in shape.sides]
    acceptances = [
        audit.ratios.get(name, math.nan) / rate for name, rate in zip(shape.sides, rates, strict=True) if rate
    ]
    rate = max(abs(ratio - 1) for ratio in rates)
    if not (rate > _NOTABLE_RATE and acceptances and max(abs(ratio - 1) for ratio in acceptances) < rate / 2):
        return []
    changes = " and ".join(f"{ratio - 1:+.0%}" for ratio in rates)
    return [
        f"the variation {shape.name} moves Σw of {audit.label} by {changes} before the selection, so it changes the "
        "rate too; if it is meant to change only the acceptance and the shape, list it under `acceptance_only`"
    ]


def _one_sided_warnings(label: str, filled: FilledPart, shape: Shape) -> list[str]:
    """Warn of a shift that loses events one way and gains none the other."""
    sides = [filled.sides[name] for name in shape.sides if name in filled.sides]
    if len(sides) < 2:
        return []
    lost = sum(sums.lost for sums in sides)
    gained = sum(sums.gained for sums in sides)
    if lost < _ENOUGH_LOST or gained >= _FEW_GAINED * lost:
        return []
    return [
        f"in {label}, {shape.name} loses {lost:,} events and gains {gained:,}, so its template is one-sided; if the "
        "files' jets start at the selection's threshold, raise selection.jets.min_pt"
    ]


def _part_warnings(audit: PartAudit, filled: FilledPart, shapes: list[Shape], analysis: Analysis) -> list[str]:
    """Warn of a part's outlying weights, and of each shape whose effect on it is absurd or suspect."""
    varied = {name: sums.weights for name, sums in filled.sides.items()}
    # An outlier that shows before the selection has its warning already, which also says where it is.
    is_said = audit.before_selection is not None and audit.before_selection.is_carried_by_one
    warnings = [] if is_said else outlier_warnings(f"the selected events of {audit.label}", audit.counted, varied)
    for shape in shapes:
        if any(varied[name].is_carried_by_one for name in shape.sides if name in varied):
            continue
        ratios = [audit.ratios[name] for name in shape.sides if name in audit.ratios]
        is_measured = shape.kind == "weights" or audit.counted.effective_events >= _ENOUGH_EVENTS
        absurd = size_warnings(f"the yield of {audit.label}", shape.name, ratios) if is_measured else []
        is_normalised = is_named_by(shape.up, analysis.acceptance_only)
        warnings += absurd
        if not absurd and not is_normalised:
            warnings += _rate_warnings(audit, shape)
        warnings += _one_sided_warnings(audit.label, filled, shape)
    return warnings


def audit_warnings(name: str, sample: FilledSample, shapes: list[Shape], analysis: Analysis) -> list[str]:
    """Return the warnings of one sample's weights and variations."""
    warnings = []
    for audit, filled in zip(audit_of(name, sample), sample.parts, strict=True):
        warnings += _part_warnings(audit, filled, shapes, analysis)
    return warnings
