"""The public functions of `bbwwmem_cli`, under the name of the command."""

from typing import Any

import bbwwmem_cli

__all__ = bbwwmem_cli.__all__


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(bbwwmem_cli, name)


def __dir__() -> list[str]:
    return __all__
