"""The public functions of `bbwwmem_cli`, under the name of the command."""

from typing import TYPE_CHECKING

import bbwwmem_cli

__all__ = ["__version__", "run", "score", "select_and_score", "write_result"]

if TYPE_CHECKING:
    from bbwwmem_cli import __version__, run, score, select_and_score, write_result
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(bbwwmem_cli, name)


def __dir__() -> list[str]:
    return __all__
