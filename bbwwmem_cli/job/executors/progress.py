"""Tells how far a job has come: by a bar on a terminal, and otherwise by a line a minute."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Literal

from tqdm import tqdm

Progress = Literal["bar", "lines"] | None

SECONDS_A_LINE = 60.0


def _line(done: int, entries: int | None, seconds: float) -> str:
    """Return the line that says how many entries are done and, if the total is known, how long the rest will take."""
    taken = f"in {timedelta(seconds=round(seconds))}"
    if not entries or not done:
        return f"{done:,} entries {taken}"
    left = timedelta(seconds=round(seconds * (entries - done) / done))
    return f"{done:,} of {entries:,} entries ({done / entries:.0%}) {taken}; about {left} to go"


@contextlib.contextmanager
def reporting(entries: int | None, progress: Progress) -> Iterator[Callable[[int], object]]:
    """Yield a function, which the job calls with the number of entries in each chunk that it finishes."""
    started = time.monotonic()
    last_line_at = started
    done = 0

    def advance(count: int) -> None:
        nonlocal last_line_at, done
        done += count
        now = time.monotonic()
        if progress == "lines" and now - last_line_at >= SECONDS_A_LINE:
            last_line_at = now
            logging.getLogger("bbwwmem").info("%s", _line(done, entries, now - started))

    with tqdm(total=entries, unit=" entries", unit_scale=True, leave=False, disable=progress != "bar") as bar:
        yield bar.update if progress == "bar" else advance
