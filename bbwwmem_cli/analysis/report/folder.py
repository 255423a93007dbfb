"""The report's folder: figures, summary.json and a page."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...io.files.atomic import write_folder
from ..drawing import canvas as drawing
from ..drawing import page
from ..results.densities import settings_for
from . import figures
from .data_columns import DataColumns, figures_of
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
_DATA_NOTE = (
    "The fit is that of `limit`. After it, each simulated event is scaled as its sample was in its bin of that fit. "
    "The band is the Monte Carlo statistical error alone. The bin at either end holds all that lies beyond the axis."
)
_LONGEST_FILE_NAME = 150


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


def _data_section(pair_label: str, events: DataColumns, files: dict[str, bytes]) -> list[str]:
    """Draw the data of one analysis, add the figures to `files`, and return their HTML."""
    pictures = []
    for wanted_name, caption, figure in figures_of(events):
        # A column's name may have any characters, and two analyses may have the same categories.
        name = re.sub(r"\W+", "_", wanted_name, flags=re.ASCII)[:_LONGEST_FILE_NAME]
        while f"{name}.png" in files:
            name += "_"
        files |= drawing.in_both_kinds(name, figure)
        pictures.append(page.figure(name, files[f"{name}.png"], caption))
    note = _DATA_NOTE if pictures else "Every bin is blind; --unblind opens them."
    heading = page.element("h2", f"{events.comparison.data.label}: {pair_label}")
    return [heading, page.element("p", note, "note"), f"<div class=grid>{''.join(pictures)}</div>"]


def _page(pairs: list[Pair], pictures: dict[str, bytes], data_sections: list[str], data_warnings: list[str]) -> bytes:
    """Return index.html. `pictures` holds the PNG of each figure, in the order in which they are shown."""
    parts = _separation_section(pairs, pictures["roc"])
    parts += _distributions_section(pairs, pictures)
    parts += data_sections
    parts += _samples_section(pairs)
    warnings = [warning for pair in pairs for warning in pair.warnings()]
    return page.document("HH → bbWW* against its backgrounds", warnings + data_warnings, parts)


def write_report(pairs: list[Pair], folder: Path, data: Sequence[tuple[str, DataColumns]] = ()) -> None:
    """Write the folder. Everything is drawn before anything is written. `data` come with the labels of their pairs."""
    files: dict[str, bytes] = {}
    pictures = {}
    with drawing.style():
        for name, figure in figures.of_report(pairs):
            files |= drawing.in_both_kinds(name, figure)
            pictures[name] = files[f"{name}.png"]
        data_sections = [part for label, events in data for part in _data_section(label, events, files)]
    data_warnings = [warning for _, events in data for warning in events.comparison.warnings]
    files["index.html"] = _page(pairs, pictures, data_sections, data_warnings)
    files["summary.json"] = page.json_bytes(summary(pairs))
    write_folder(folder, files)
