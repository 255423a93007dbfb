"""The two kinds of failure that a user is told about, each in one line."""

import errno
import importlib
import re
from types import ModuleType


class InputError(ValueError):
    """A bad input, configuration or argument: running again will not help."""

    exit_code = 2

    def __init__(self, message: str, limit: int | None = 3000) -> None:
        """A message quotes its input, which may be of any size: the middle of a long word or text is cut out."""
        message = re.sub(r"\S{500,}", lambda word: f"{word[0][:100]}…{word[0][-100:]}", message)
        if limit and len(message) > limit:
            message = f"{message[:300]} … {message[-300:]}"
        super().__init__(message)


class PassingFault(OSError):
    """A fault of the machine or the network: running again may help."""

    exit_code = 75


_LASTING = {
    errno.ENOENT,
    errno.EACCES,
    errno.EPERM,
    errno.EISDIR,
    errno.ENOTDIR,
    errno.EROFS,
    errno.ENAMETOOLONG,
    errno.ELOOP,
    errno.EEXIST,
}


def from_os_error(error: OSError, doing: str) -> InputError | PassingFault:
    """Sort a system error by whether a retry can cure it."""
    if isinstance(error, PassingFault):
        return error
    cause = error.strerror or first_line(error)
    if error.errno in _LASTING or isinstance(error, FileNotFoundError | PermissionError):
        return InputError(f"{doing}: {cause}; check the path and its permissions")
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return PassingFault(f"{doing}: {cause}; free some space or write elsewhere")
    return PassingFault(f"{doing}: {cause}; try again")


def first_line(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return lines[0][:200] if lines else type(error).__name__


def import_extra(module: str, extra: str, feature: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{feature} needs the package {module}; install bbwwmem again with its `{extra}` extra "
            f"(in a clone: pip install '.[{extra}]')"
        ) from None
