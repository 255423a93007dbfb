"""The folder that `limit` writes."""

from pathlib import Path

from ....io.files.atomic import write_folder
from ...drawing import canvas, page
from ..computing import Limit
from ..progress import Progress
from ..scanning import AnyScan
from . import figures
from .combine import combine_files, plain_names
from .limit_page import limit_page
from .scan_figures import scan_figures
from .shape_figures import shape_pictures
from .summary import scan_summary, summary
from .workspace import workspace

_STRENGTH_MARGIN = 3  # the range that other tools may search, over the weakest limit


def _pictures(limit: Limit, scan: AnyScan | None, progress: Progress) -> dict[str, bytes]:
    """Return every figure's files, by their names."""
    files: dict[str, bytes] = {}
    with canvas.style():
        for name in progress.over(limit.binned, "drawing categories"):
            files |= canvas.in_both_kinds(f"stack_{name}", figures.stack_figure(limit, name))
            if limit.comparison:
                files |= canvas.in_both_kinds(f"postfit_{name}", figures.data_stack_figure(limit, name, is_fitted=True))
        if scan:
            for name, figure in scan_figures(limit, scan).items():
                files |= canvas.in_both_kinds(name, figure)
        if limit.model.shapes:
            names = progress.over(plain_names(limit.model.shapes), "drawing templates")
            files |= {f"shape_{name}.png": png for name, png in zip(names, shape_pictures(limit), strict=True)}
    return files


def write_limit(limit: Limit, scan: AnyScan | None, folder: Path, progress: Progress) -> None:
    """Write the folder. Everything is drawn before anything is written."""
    weakest_limit = limit.with_errors.bands[-1]
    data = None
    if limit.comparison and limit.observed:
        weakest_limit = max(weakest_limit, limit.observed.limit)
        data = limit.comparison.shown.counts
    most_strength = _STRENGTH_MARGIN * weakest_limit
    files = _pictures(limit, scan, progress)
    files["index.html"] = limit_page(limit, scan, files)
    files["summary.json"] = page.json_bytes(summary(limit) | (scan_summary(scan) if scan else {}))
    files["workspace.json"] = page.json_bytes(workspace(limit.model, most_strength, data))
    write_folder(folder, files | combine_files(limit.model, most_strength, data))
