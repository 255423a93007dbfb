"""Matrix element method weights for HH → bbWW* against tt̄.

`score`, `select_and_score`, `write_result` and `run` are public. Every submodule is private and may change.
"""

from typing import TYPE_CHECKING

from . import channels  # noqa: F401  (it lists the channels, which every other module takes for granted)
from ._version import __version__

__all__ = ["__version__", "run", "score", "select_and_score", "write_result"]

if TYPE_CHECKING:
    from .api import run, score, select_and_score, write_result
else:

    def __getattr__(name: str) -> object:
        # On first use, so that `bbwwmem --help` need not import numpy.
        if name in __all__:
            from . import api

            return getattr(api, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
