"""Text that several commands print."""

from collections.abc import Mapping
from typing import Any


def one_line(text: str) -> str:
    """A file's name or content cannot break the line or steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counts(title: str, rows: Mapping[str, int]) -> list[str]:
    return [title, *(f"  {name.replace('_', ' '):<24}{count:>12,}" for name, count in rows.items())]


def totals(metadata: Mapping[str, Any]) -> list[str]:
    statuses = {f"{code} {name}": count for code, (name, count) in enumerate(metadata["statuses"].items()) if count}
    lines = counts("Cut flow", metadata["cut_flow"]) + (counts("Status", statuses) if statuses else [])
    if metadata["skipped"]:
        lines.append(f"Skipped, whole or in part: {len(metadata['skipped'])} input(s)")
    return lines
