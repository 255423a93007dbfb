"""The report's folder: figures, summary.json and a page."""

from pathlib import Path

from ...io.files.atomic import write_folder
from ..drawing import canvas as drawing
from ..drawing import page
from ..results.densities import settings_for
from . import figures
from .samples import Pair, summary, table_rows

_ROC_CAPTION = (
    "Background rate against signal efficiency for a cut on the score, with the background's statistical error. "
    "The circles are windows in the b-jet pair's mass, for comparison."
)
_CAPTIONS = {
    "m_bb": "The mass of the two b jets, with the signal's before calibration too.",
    "P": "The probability of signal in an even mixture of HH and top pairs.",
    "log_ratio": "The log ratio, which still ranks the events whose P rounds to 0 or 1.",
    "score": "The score by which the events are ranked.",
}
_HYPOTHESIS_TITLES = {"w0": "HH", "w1": "top-pair"}
_NOTE = (
    "Events are weighted, and each sample adds up to one. The bars are statistical errors. The bin at either end "
    "holds all that lies beyond the axis. An event with no valid score fails every cut."
)


def _caption(name: str) -> str:
    """Return the caption of a distribution. Those that `_CAPTIONS` lacks are densities, named by their columns."""
    if name in _CAPTIONS:
        return _CAPTIONS[name]
    title = _HYPOTHESIS_TITLES.get(name) or settings_for(name).TITLE
    return f"The density under the {title} hypothesis, for events with two tags."


def _separation_section(pairs: list[Pair], roc_picture: bytes) -> list[str]:
    roc = page.figure("roc", roc_picture, _ROC_CAPTION)
    tables = [page.element("h3", pair.label) + page.table(table_rows(pair)) for pair in pairs]
    return [page.element("h2", "Separation"), f"<div class=narrow>{roc}</div>", "".join(tables)]


def _distributions_section(pairs: list[Pair], pictures: dict[str, bytes]) -> list[str]:
    distributions = "".join(
        page.figure(name, picture, _caption(name)) for name, picture in pictures.items() if name != "roc"
    )
    # With several pairs a figure has several panels, and needs the page's whole width.
    if len(pairs) == 1:
        distributions = f"<div class=grid>{distributions}</div>"
    return [page.element("h2", "Distributions"), page.element("p", _NOTE, "note"), distributions]


def _samples_section(pairs: list[Pair]) -> list[str]:
    parts = [page.element("h2", "Models and samples")]
    for pair in pairs:
        provenance = page.provenance(pair.signal.results | pair.background.results)
        parts.append(page.element("h3", pair.label) + provenance)
    return parts


def _page(pairs: list[Pair], pictures: dict[str, bytes]) -> bytes:
    """Return index.html. `pictures` holds the PNG of each figure, in the order in which they are shown."""
    parts = _separation_section(pairs, pictures["roc"])
    parts += _distributions_section(pairs, pictures)
    parts += _samples_section(pairs)
    warnings = [warning for pair in pairs for warning in pair.warnings()]
    return page.document("HH → bbWW* against its backgrounds", warnings, parts)


def write_report(pairs: list[Pair], folder: Path) -> None:
    """Write the folder. Everything is drawn before anything is written."""
    files: dict[str, bytes] = {}
    pictures = {}
    with drawing.style():
        for name, figure in figures.of_report(pairs):
            files |= drawing.in_both_kinds(name, figure)
            pictures[name] = files[f"{name}.png"]
    files["index.html"] = _page(pairs, pictures)
    files["summary.json"] = page.json_bytes(summary(pairs))
    write_folder(folder, files)
