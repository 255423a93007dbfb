"""A user is told of two kinds of failure, each in one line: bad input, and faults that may pass."""

import errno
import importlib
import re
from types import ModuleType

_WORD_END_LENGTH = 100  # characters kept at each end of an overlong word
_MESSAGE_END_LENGTH = 300  # and of an overlong message
_MAX_CAUSE_LENGTH = 200
_OVERLONG_WORD = re.compile(r"\S{500,}")


def _without_middle(text: str, end_length: int, gap: str) -> str:
    return text[:end_length] + gap + text[-end_length:]


class InputError(ValueError):
    """An input, the configuration or an argument is bad, so running again will not help."""

    exit_code = 2

    def __init__(self, message: str, limit: int | None = 3000) -> None:
        """Cut out the middle of a long word or message, since it may quote an input of any size."""
        message = _OVERLONG_WORD.sub(lambda word: _without_middle(word[0], _WORD_END_LENGTH, "…"), message)
        if limit and len(message) > limit:
            message = _without_middle(message, _MESSAGE_END_LENGTH, " … ")
        super().__init__(message)


class LackingBranch(InputError):
    """A sound file lacks what a setting asks for. Skipping it could drop a whole era, so the setting has to change."""


class PassingFault(OSError):
    """The machine or the network has failed, so running again may help."""

    exit_code = 75  # EX_TEMPFAIL of sysexits.h


_LASTING_ERRNOS = {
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
    """Return the error to raise for a system error, by whether a retry can cure it. `doing` starts its message."""
    if isinstance(error, PassingFault):
        return error
    cause = error.strerror or first_line(error)
    if error.errno in _LASTING_ERRNOS or isinstance(error, FileNotFoundError | PermissionError):
        return InputError(f"{doing}: {cause}; check the path and its permissions")
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return PassingFault(f"{doing}: {cause}; free some space or write elsewhere")
    return PassingFault(f"{doing}: {cause}; try again")


def first_line(error: BaseException) -> str:
    """Return the first line of an error's message, or the name of its type if it has none."""
    lines = str(error).strip().splitlines()
    return lines[0][:_MAX_CAUSE_LENGTH] if lines else type(error).__name__


def import_extra(module: str, extra: str, feature: str) -> ModuleType:
    """Import an optional package. If it is missing, name the feature that needs it and the extra that has it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{feature} needs the package {module}; install bbwwmem again with its `{extra}` extra "
            f"(in a clone: pip install '.[{extra}]')"
        ) from None
