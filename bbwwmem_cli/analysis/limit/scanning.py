"""Choosing the scan that an analysis file asks for."""

from . import scan
from .computing import Limit
from .luminosity import LuminosityScan, luminosity_scan
from .progress import SILENT, Progress
from .resonances import resonance_scan

AnyScan = scan.Scan | LuminosityScan


def scan_of(limit: Limit, progress: Progress = SILENT) -> AnyScan | None:
    """Return the scan that goes with a limit, or None if its analysis has none."""
    if limit.analysis.scan is None:
        return None
    if limit.analysis.scan == "resonances":
        return resonance_scan(limit, progress)
    if limit.analysis.scan == "luminosity":
        return luminosity_scan(limit.model, progress)
    return scan.compute(limit.model, progress, limit.comparison)
