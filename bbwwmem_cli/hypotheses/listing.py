"""Every hypothesis."""

from ..config.schema import Config
from .hh.process import HiggsPair
from .process import Process
from .ttbar.process import TopPair

# The further backgrounds, by their names in `background.also`.
OPTIONAL: dict[str, type[Process]] = {}


def chosen(config: Config) -> list[type[Process]]:
    """HH, tt̄, and any further backgrounds."""
    return [HiggsPair, TopPair]
