"""Events for the scripts."""

from pathlib import Path

import numpy as np

import bbwwmem_cli
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.events.record import Events, joined
from bbwwmem_cli.events.selection import select
from bbwwmem_cli.io.locations import expand
from bbwwmem_cli.io.opening import open_source

EXAMPLES = [Path(bbwwmem_cli.__file__).parent / "examples" / f"example_{name}.root" for name in ("hh", "ttbar")]


def selected_events(path: Path | str, config: Config) -> tuple[Events, np.ndarray, np.ndarray]:
    """The events, their weights and their entry numbers."""
    with open_source(expand([path])[0], config) as source:
        parts = [(chunk, select(chunk.content, chunk.format, config)) for chunk in source.chunks()]
    weights = np.concatenate([chunk.columns["weight"][found.rows] for chunk, found in parts]).astype(float)
    entries = np.concatenate([chunk.start + found.rows for chunk, found in parts])
    return joined([found.events for _, found in parts]), weights, entries


def bundled_events(config: Config) -> Events:
    """An even mixture: 338 HH and 341 tt̄ events."""
    return joined([selected_events(path, config)[0] for path in EXAMPLES])
