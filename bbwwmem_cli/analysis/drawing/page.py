"""What the pages of `report` and `limit` share. Each page is one file that needs no other."""

import base64
import html
import json
import math
from collections.abc import Sequence
from typing import Any

from ..._version import __version__
from ...config.loading import describe_model
from ...text import listed, printable
from ..results.result_set import ResultSet

Table = Sequence[Sequence[str]]  # the first row is the header

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1e21; background: #fff }
body { max-width: 1120px; margin: 2rem auto; padding: 0 1rem }
.grid { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)); gap: 1.5rem 2.5rem }
.grid > *, .scroll { min-width: 0; overflow-x: auto } figure { margin: 0 0 1.5rem } img { width: 100% }
figcaption, .note { color: #555b63; font-size: 0.9rem } h3, p, li { overflow-wrap: anywhere }
h3 { margin: 0.6rem 0 0.2rem } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: 0.15rem 0.6rem; border-bottom: 1px solid #dde0e4 } th { border-color: #1c1e21 }
td { white-space: nowrap } :is(th, td):first-child { text-align: left }
.narrow { max-width: 680px; margin: auto }
.warning { background: #fff4e0; border-left: 4px solid #e76300; padding: 0.4rem 0.8rem }
"""


def for_json(value: float) -> float | str | None:
    """JSON has neither NaN nor infinity."""
    return None if math.isnan(value) else str(value) if math.isinf(value) else value


def number(value: float) -> str:
    """To three digits."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if abs(value) >= 100 or not value else f"{value:#.3g}"


def with_error(value: float, error: float) -> str:
    """The error has two digits, and the value no more places than the error."""
    if not (error > 0 and math.isfinite(error)):
        return number(value)
    places = 1 - math.floor(math.log10(float(f"{error:.2g}")))
    return " ± ".join(f"{round(one, places):,.{max(places, 0)}f}" for one in (value, error))


def json_bytes(data: Any) -> bytes:
    return (json.dumps(data, indent=2, allow_nan=False) + "\n").encode()


def element(tag: str, text: str, style: str = "") -> str:
    return f"<{tag}{f' class={style}' if style else ''}>{html.escape(text)}</{tag}>"


def table(rows: Table) -> str:
    lines = ("".join(element("td" if index else "th", cell) for cell in row) for index, row in enumerate(rows))
    return "<div class=scroll><table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>"


def text_table(rows: Table) -> list[str]:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        row[0].ljust(first) + "".join(cell.rjust(width + 3) for cell, width in zip(row[1:], others, strict=True))
        for row in rows
    ]


def figure(name: str, picture: bytes, caption: str) -> str:
    image = f'<img alt="{html.escape(name)}" src="data:image/png;base64,{base64.b64encode(picture).decode()}">'
    return f"<figure>{image}{element('figcaption', caption)}</figure>"


def provenance(samples: dict[str, list[ResultSet]]) -> str:
    """The model, the files and the cut flow of some samples."""
    sets = [one for own in samples.values() for one in own]
    models = dict.fromkeys(describe_model(config) for one in sets for config in one.configs)
    cuts = list(dict.fromkeys(cut for one in sets for cut in one.cut_flow))
    flow = [
        [cut.replace("_", " "), *(f"{sum(one.cut_flow.get(cut, 0) for one in own):,}" for own in samples.values())]
        for cut in cuts
    ]
    files = "; ".join(
        f"{name}: {listed([file for one in own for file in one.names], 3)}" for name, own in samples.items()
    )
    model = element("p", f"Model: {'; '.join(models) or 'not recorded'}.")
    return (
        model
        + (table([["Cut flow, in entries", *samples], *flow]) if flow else "")
        + element("p", f"Files. {files}.", "note")
    )


def document(title: str, warnings: list[str], parts: list[str]) -> bytes:
    body = "\n".join([*(element("p", f"Warning: {warning}.", "warning") for warning in warnings), *parts])
    text = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
{element("title", title)}<link rel="icon" href="data:,"><style>{_STYLE}</style></head><body>
{element("h1", title)}
{body}
<p class=note>Made with bbwwmem {__version__}.</p>
</body></html>
"""
    return printable(text).encode()
