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

_COLUMN_GAP = 3  # spaces, in a table of plain text
_NAMED_FILES = 3  # of each sample; the rest are only counted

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
    """Return a number as JSON can hold it: NaN becomes None, and an infinity becomes text."""
    if math.isnan(value):
        return None
    if math.isinf(value):
        return str(value)
    return value


def number(value: float) -> str:
    """Return a number as text, to three significant digits."""
    rounded = float(f"{value:.3g}")
    if abs(rounded) >= 100 or rounded == 0:
        return f"{rounded:,.0f}"
    return f"{rounded:#.3g}"


def with_error(value: float, error: float) -> str:
    """Return "value ± error", where the error has two digits and the value is rounded to the same place."""
    if not (error > 0 and math.isfinite(error)):
        return number(value)
    rounded_error = float(f"{error:.2g}")
    places = 1 - math.floor(math.log10(rounded_error))  # negative for an error of 100 or more
    decimals = max(places, 0)
    return f"{round(value, places):,.{decimals}f} ± {round(error, places):,.{decimals}f}"


def json_bytes(data: Any) -> bytes:
    """Return the contents of a JSON file. Numbers that may not be finite must have gone through `for_json`."""
    return (json.dumps(data, indent=2, allow_nan=False) + "\n").encode()


def element(tag: str, text: str, style: str = "") -> str:
    """Return an HTML element with this text, escaped. `style` is a class of the page's style sheet."""
    attribute = f" class={style}" if style else ""
    return f"<{tag}{attribute}>{html.escape(text)}</{tag}>"


def table(rows: Table) -> str:
    """Return a table as HTML."""
    lines = []
    for index, row in enumerate(rows):
        tag = "th" if index == 0 else "td"
        cells = "".join(element(tag, cell) for cell in row)
        lines.append(f"<tr>{cells}</tr>")
    return "<div class=scroll><table>" + "".join(lines) + "</table></div>"


def text_table(rows: Table) -> list[str]:
    """Return the lines of a table for the terminal. The first column is aligned left, and the rest right."""
    columns = zip(*rows, strict=True)
    widths = [max(map(len, column)) for column in columns]
    lines = []
    for row in rows:
        line = row[0].ljust(widths[0])
        for cell, width in zip(row[1:], widths[1:], strict=True):
            line += cell.rjust(width + _COLUMN_GAP)
        lines.append(line)
    return lines


def figure(name: str, picture: bytes, caption: str) -> str:
    """Return the HTML of a figure, with the PNG itself inside it."""
    encoded = base64.b64encode(picture).decode()
    image = f'<img alt="{html.escape(name)}" src="data:image/png;base64,{encoded}">'
    return f"<figure>{image}{element('figcaption', caption)}</figure>"


def _all_sets(samples: dict[str, list[ResultSet]]) -> list[ResultSet]:
    return [results for sets in samples.values() for results in sets]


def _models_paragraph(samples: dict[str, list[ResultSet]]) -> str:
    configs = [config for results in _all_sets(samples) for config in results.configs]
    models = dict.fromkeys(describe_model(config) for config in configs)
    models_text = "; ".join(models) or "not recorded"
    return element("p", f"Model: {models_text}.")


def _cut_flow_table(samples: dict[str, list[ResultSet]], title: str) -> str:
    """Return a table of each sample's entries at each cut, or nothing if no sample records them."""
    cuts = dict.fromkeys(cut for results in _all_sets(samples) for cut in results.cut_flow)
    if not cuts:
        return ""
    rows = [[title, *samples]]
    for cut in cuts:
        row = [cut.replace("_", " ")]
        for sets in samples.values():
            entries = sum(results.cut_flow.get(cut, 0) for results in sets)
            row.append(f"{entries:,}")
        rows.append(row)
    return table(rows)


def _cut_flow_tables(samples: dict[str, list[ResultSet]]) -> str:
    """Return a table of the cut flow for each channel, since their cuts differ."""
    channels = dict.fromkeys(results.channel for results in _all_sets(samples) if results.channel)
    if len(channels) < 2:
        return _cut_flow_table(samples, "Cut flow, in entries")
    tables = []
    for channel in channels:
        of_channel = {}
        for name, sets in samples.items():
            if own_sets := [results for results in sets if results.channel == channel]:
                of_channel[name] = own_sets
        tables.append(_cut_flow_table(of_channel, f"Cut flow of the {channel} channel, in entries"))
    return "".join(tables)


def _files_paragraph(samples: dict[str, list[ResultSet]]) -> str:
    lists = []
    for name, sets in samples.items():
        files = [file for results in sets for file in results.names]
        lists.append(f"{name}: {listed(files, _NAMED_FILES)}")
    return element("p", f"Files. {'; '.join(lists)}.", "note")


def provenance(samples: dict[str, list[ResultSet]]) -> str:
    """Return HTML that gives the model, the cut flow and the files of these samples."""
    return _models_paragraph(samples) + _cut_flow_tables(samples) + _files_paragraph(samples)


def document(title: str, warnings: list[str], parts: list[str]) -> bytes:
    """Return a whole page: the title, the warnings, and then these parts, which are HTML."""
    warning_boxes = [element("p", f"Warning: {warning}.", "warning") for warning in warnings]
    body = "\n".join(warning_boxes + parts)
    text = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
{element("title", title)}<link rel="icon" href="data:,"><style>{_STYLE}</style></head><body>
{element("h1", title)}
{body}
<p class=note>Made with bbwwmem {__version__}.</p>
</body></html>
"""
    return printable(text).encode()
