"""Tells the user when yields are normalised by another sum of weights than that of the entries."""

from collections.abc import Sequence

import numpy as np

from ...io.files.locations import FileSummary
from ...io.readers.detectors.detector import DetectorSource
from ...io.readers.skims import RESCALING
from ...io.readers.source import RunsSums, Source
from ...io.readers.tables import earlier_result
from ...text import listed

_CURE = "give `limit` the sample's sum_weights"
_FEW_OF_ALL = 0.01  # the effective events over all events, below which outliers carry the sum
_SUM_TOLERANCE = 1e-3  # the relative difference up to which two sums of weights count as the same
_POINTS_SHOWN = 6
_ENDING_LENGTH = 40  # two warnings are of one kind if so many of their last characters agree


def _is_skim(source: Source, runs: RunsSums) -> bool:
    """Say whether the sums that a file records are of other events than those it holds."""
    if runs.events is not None:
        return runs.events != source.known_entries()
    if runs.origin != "Runs":
        return True
    sum_of_entries = sum(float(np.nansum(chunk.columns["weight"], dtype=float)) for chunk in source.chunks())
    return abs(sum_of_entries - runs.sum_weights) > _SUM_TOLERANCE * abs(runs.sum_weights)


def skim_warning(source: Source) -> str | None:
    """Return the warning about this file's sum of weights, if it needs one when taken by itself."""
    name = source.name
    runs = source.runs_sums()
    if runs is None:
        if isinstance(source, DetectorSource) and source.lacks_runs:
            return f"{name} has no Runs tree, so Σw is that of its entries; if it is a skim, {_CURE}"
        return None
    if not runs.is_finite:
        where = "no finite Σw in its Runs tree" if runs.origin == "Runs" else f"no single Σw in {runs.origin}"
        return f"{name} has {where}; if it is a skim, {_CURE}"
    if runs.points:
        point_sums = [f"genEventSumw_{point} = {total:g}" for point, total in runs.points.items()]
        sums = listed(point_sums, _POINTS_SHOWN)
        return (
            f"{name} is a scan of {len(runs.points)} points, with {sums}, and Σw is that of all; "
            f"to use one point, cut on its GenModel flag and {_CURE}"
        )
    if runs.origin == earlier_result.ORIGIN or not _is_skim(source, runs):
        return None
    return _describe_skim(name, runs)


def _describe_skim(name: str, runs: RunsSums) -> str:
    """Return the warning for a file that is known to be a skim: which sum normalises it, and what to do."""
    if runs.origin == RESCALING:
        return (
            f"{name} is a skim: by {RESCALING} it had Σw = {runs.sum_weights:g}. PocketCoffea writes no file for a "
            f"chunk with no survivor, so for a tight skim that is too low; {_CURE}, from its sum_genweights"
        )
    if runs.events and runs.sum_squares and runs.sum_weights**2 < _FEW_OF_ALL * runs.events * runs.sum_squares:
        return (
            f"{name} is a skim, and a few weights carry the Σw = {runs.sum_weights:g} in its Runs tree, which has "
            f"{runs.sum_weights**2 / runs.sum_squares:.2g} effective events of {runs.events:,}; "
            f"{_CURE} without those outliers"
        )
    if runs.is_of_sample:
        return (
            f"{name} is a skim, so yields are normalised by its {runs.origin} = {runs.sum_weights:g}, "
            "once for all the files that have that value; give every file of the sample"
        )
    if runs.sum_weights == 0:
        return f"{name} has an empty Runs tree, as the later pieces of a split file do; give it with the first piece"
    if runs.origin == "Runs" and runs.weight_branch != "genWeight":
        return (
            f"{name} seems to be a skim, so yields are normalised by the Σ genWeight = {runs.sum_weights:g} in "
            f"its Runs tree; if `{runs.weight_branch}` has another scale, {_CURE}"
        )
    return (
        f"{name} is a skim: by {runs.origin} it had Σw = {runs.sum_weights:g}, for more events than it holds; "
        "normalise yields by sum_weights_before_skim, as `bbwwmem limit` does"
    )


def skim_warnings(files: Sequence[FileSummary]) -> list[str]:
    """Return the first warning of each kind among the files.

    The pieces of a split file, with `Runs` in one of them, are no skim once they are all there.
    """
    counted = [file for file in files if file.runs_entries is not None]
    entries_recorded = sum(file.runs_entries or 0 for file in counted)
    entries_held = sum(file.entries or 0 for file in counted)
    has_first_piece = any(file.runs_sum_weights for file in files)
    by_ending: dict[str, str] = {}
    for file in files:
        is_part_of_whole = entries_recorded == entries_held and file.runs_entries is not None
        is_later_piece = has_first_piece and file.runs_sum_weights == 0
        if file.skim_warning and not is_part_of_whole and not is_later_piece:
            by_ending.setdefault(file.skim_warning[-_ENDING_LENGTH:], file.skim_warning)
    return list(by_ending.values())
