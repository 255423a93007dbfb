"""The report's folder: figures, summary.json and one page that needs no other file."""

import base64
import html
import json
from pathlib import Path

from .._version import __version__
from ..errors import from_os_error
from ..io.files.atomic import replacing
from . import drawing, figures
from .samples import TABLE_HEADER, Pair, summary, table_rows

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1e21; background: #fff }
body { max-width: 1120px; margin: 2rem auto; padding: 0 1rem }
.grid { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)); gap: 1.5rem 2.5rem }
figure { margin: 0 } img { width: 100% } .wide { grid-column: 1 / -1 }
figcaption, .note { color: #555b63; font-size: 0.9rem } h3, .note { overflow-wrap: anywhere }
h3 { margin: 0.6rem 0 0.2rem } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: 0.15rem 0.6rem; border-bottom: 1px solid #dde0e4 } th { border-color: #1c1e21 }
"""

_CAPTIONS = {
    "roc": "Background rate against signal efficiency for a cut on the log ratio, with the background's "
    "statistical error. Circles: a window in the b-jet pair's mass, for comparison.",
    "m_bb": "The mass of the two b jets, before and after calibration.",
    "w0": "The density under the HH hypothesis.",
    "w1": "The density under the top-pair hypothesis.",
    "P": "The probability of signal in an even mixture.",
    "log_ratio": "The log ratio, which still ranks the events whose P rounds to 0 or 1.",
}


def _table(pair: Pair) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    samples = "; ".join(
        f"{role}: {sample.names[0]}{' and others' * (len(sample.names) > 1)}, {len(sample['weight']):,} events"
        for role, sample in (("Signal", pair.signal), ("background", pair.background))
    )
    rows = row(TABLE_HEADER, "th") + "".join(row(cells, "td") for cells in table_rows(pair))
    return f'<h3>{html.escape(pair.label)}</h3><table>{rows}</table><p class="note">{html.escape(samples)}.</p>'


def _page(pairs: list[Pair], pictures: dict[str, bytes]) -> str:
    def figure(name: str) -> str:
        source, caption = base64.b64encode(pictures[name]).decode(), html.escape(_CAPTIONS[name])
        wide = ' class="wide"' if name == "m_bb" else ""
        image = f'<img alt="{name}" src="data:image/png;base64,{source}">'
        return f"<figure{wide}>{image}<figcaption>{caption}</figcaption></figure>"

    others = "\n".join(figure(name) for name in pictures if name != "roc")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>bbwwmem report</title><link rel="icon" href="data:,"><style>{_STYLE}</style></head><body>
<h1>HH → bbWW* against top pairs</h1>
<h2>Separation</h2>
<div class="grid">{figure("roc")}<div>{"".join(map(_table, pairs))}</div></div>
<h2>Distributions</h2>
<p class="note">Events are weighted, and each sample adds up to one.
Except for the mass, the end bins hold what lies beyond them.</p>
<div class="grid">{others}</div>
<p class="note">Made with bbwwmem {__version__}. Events with no valid P fail every cut.</p>
</body></html>
"""


def write_report(pairs: list[Pair], folder: Path) -> None:
    """Everything is drawn before anything is written."""
    with drawing.style():
        drawn = {
            "roc": figures.roc_figure(pairs),
            "m_bb": figures.mass_figure(pairs),
            "w0": figures.density_figure(pairs, "w0"),
            "w1": figures.density_figure(pairs, "w1"),
            "P": figures.probability_figure(pairs),
            "log_ratio": figures.log_ratio_figure(pairs),
        }
        files = {
            f"{name}.{kind}": drawing.rendered(one, kind) for name, one in drawn.items() for kind in ("png", "pdf")
        }
    files["index.html"] = _page(pairs, {name: files[f"{name}.png"] for name in drawn}).encode()
    files["summary.json"] = (json.dumps(summary(pairs), indent=2, allow_nan=False) + "\n").encode()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise from_os_error(error, f"cannot make the folder {folder}") from None
    for name, data in files.items():
        with replacing(folder / name) as temporary:
            temporary.write_bytes(data)
