"""This module turns fitted settings into the text of a configuration file."""

from collections.abc import Sequence
from typing import Any

from ..config.yaml_text import dump


def as_yaml(settings: dict[str, Any], comment: str, doubts: Sequence[str] = ()) -> str:
    """Return the settings as YAML, under the comment and a note for each doubt."""
    notes = [f"Note: {doubt}." for doubt in doubts]
    header = "".join(f"# {line}\n" for line in comment.splitlines() + notes)
    return header + dump(settings)
