"""The columns that hold the densities of the further backgrounds."""

from types import ModuleType

from ...config import backgrounds


def further_densities() -> list[str]:
    """Return the column of each further background's density."""
    return [f"w_{name}" for name in backgrounds.names()]


def settings_for(column: str) -> ModuleType:
    """Return the settings module of the background whose density is in this column. It has TITLE and SYMBOL."""
    return backgrounds.module(column.removeprefix("w_"), "settings")
