"""Text that several commands print."""

from collections.abc import Mapping
from typing import Any

_LEAST_WIDTH = 24  # of the labels in a table
_MOST_WIDTH = 64


def one_line(text: str) -> str:
    """Escape what is not printable, so that a file's name or content cannot break the line or steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counts(title: str, rows: Mapping[str, int]) -> list[str]:
    """Return the lines of a table of counts, under its title."""
    lines = [title]
    width = min(max([_LEAST_WIDTH, *map(len, rows)]), _MOST_WIDTH)
    for name, count in rows.items():
        label = name.replace("_", " ") if name.islower() else name  # a trigger keeps its spelling
        lines.append(f"  {label:<{width}}{count:>12,}")
    return lines


def totals(metadata: Mapping[str, Any]) -> list[str]:
    """Return the lines that sum up a result: its cut flow, its statuses, and how many inputs were skipped."""
    lines = counts("Cut flow", metadata["cut_flow"])
    statuses = {}
    for code, (name, count) in enumerate(metadata["statuses"].items()):
        if count:
            statuses[f"{code} {name}"] = count
    if statuses:
        lines += counts("Status", statuses)
    if metadata["is_data"]:
        lines.append("These are collision data, so no scale factor, shift or reweighting is applied")
    if metadata["skipped"]:
        lines.append(f"Skipped, whole or in part: {len(metadata['skipped'])} input(s)")
    return lines
