"""The report's folder: figures, summary.json and a page."""

from pathlib import Path

from ...io.files.atomic import write_folder
from ..drawing import canvas as drawing
from ..drawing import page
from . import figures
from .samples import Pair, summary, table_rows

_CAPTIONS = {
    "roc": "Background rate against signal efficiency for a cut on the score, with the background's statistical error. "
    "The circles are windows in the b-jet pair's mass, for comparison.",
    "m_bb": "The mass of the two b jets, with the signal's before calibration too.",
    "w0": "The density under the HH hypothesis, for events with two tags.",
    "w1": "The density under the top-pair hypothesis, for events with two tags.",
    "w_tw": "The density under the tW hypothesis, for events with two tags.",
    "w_llbb": "The density under the ℓℓbb hypothesis, for events with two tags.",
    "P": "The probability of signal in an even mixture of HH and top pairs.",
    "log_ratio": "The log ratio, which still ranks the events whose P rounds to 0 or 1.",
    "score": "The score by which the events are ranked.",
}
_NOTE = (
    "Events are weighted, and each sample adds up to one. The bars are statistical errors. The bin at either end "
    "holds all that lies beyond the axis. An event with no valid score fails every cut."
)


def _page(pairs: list[Pair], files: dict[str, bytes]) -> bytes:
    def figure(name: str) -> str:
        return page.figure(name, files[f"{name}.png"], _CAPTIONS[name])

    tables = "".join(page.element("h3", pair.label) + page.table(table_rows(pair)) for pair in pairs)
    parts = [page.element("h2", "Separation"), f"<div class=narrow>{figure('roc')}</div>", tables]
    parts += [page.element("h2", "Distributions"), page.element("p", _NOTE, "note")]
    pictures = "".join(figure(name) for name in _CAPTIONS if name != "roc" and f"{name}.png" in files)
    parts.append(f"<div class=grid>{pictures}</div>" if len(pairs) == 1 else pictures)
    parts += [page.element("h2", "Models and samples")]
    parts += [
        page.element("h3", one.label) + page.provenance(one.signal.results | one.background.results) for one in pairs
    ]
    return page.document(
        "HH → bbWW* against its backgrounds", [text for pair in pairs for text in pair.warnings()], parts
    )


def write_report(pairs: list[Pair], folder: Path) -> None:
    """Everything is drawn before anything is written."""
    files: dict[str, bytes] = {}
    with drawing.style():
        for name, figure in figures.of_report(pairs):
            files |= drawing.in_both_kinds(name, figure)
    write_folder(folder, files | {"index.html": _page(pairs, files), "summary.json": page.json_bytes(summary(pairs))})
