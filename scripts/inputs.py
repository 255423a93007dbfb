"""Events for the scripts."""

import json
from collections.abc import Sequence
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

import bbwwmem_cli
from bbwwmem_cli.channels.dilepton.selection import select
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.events.record import Events, joined
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source

PROCESSES = ("hh", "ttbar", "tw", "llbb")
EXAMPLES = [Path(bbwwmem_cli.__file__).parent / "examples" / f"example_{name}.root" for name in ("hh", "ttbar")]


def cross_sections(folder: Path) -> dict[str, float]:
    """In fb, of a folder's samples. That of tt̄ at NLO would count the top pairs twice."""
    return {name: size for name, size in json.loads((folder / "fb.json").read_text()).items() if name != "ttbar_nlo"}


def selected_events(path: Path | str, config: Config) -> tuple[Events, np.ndarray, np.ndarray]:
    """The events, their weights and their entry numbers."""
    with open_source(expand([path])[0], config) as source:
        parts = [(chunk, select(chunk.content, chunk.format, config)) for chunk in source.chunks()]
    weights = np.concatenate([chunk.columns["weight"][found.rows] for chunk, found in parts]).astype(float)
    entries = np.concatenate([chunk.start + found.rows for chunk, found in parts])
    return joined([found.events for _, found in parts]), weights, entries


def bundled_events(config: Config, examples: Sequence[Path] = EXAMPLES) -> Events:
    """Return the selected events of these files. By default they are an even mixture: 338 HH and 341 tt̄ events."""
    return joined([selected_events(path, config)[0] for path in examples])


def write_mixture(path: Path, copies: int, examples: Sequence[Path] = EXAMPLES) -> None:
    """A slim Delphes file of the bundled entries over and over, each turned by an angle of its own."""
    files = []
    for example in examples:
        with uproot.open(example) as file:
            leaves = (leaf for leaf in file["Delphes"].itervalues(recursive=True) if "." in leaf.name)
            files.append({leaf.name: leaf.array() for leaf in leaves if not leaf.name.startswith("Particle")})
    once = {name: ak.concatenate([file[name] for file in files]) for name in files[0]}
    rng = np.random.default_rng(0)
    size = len(once["Jet.PT"])
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        tree = file.mktree("Delphes", {name: values.type.content for name, values in once.items()})
        for done in range(0, copies, 4):
            order = rng.permutation(np.tile(np.arange(size), min(4, copies - done)))
            turn = rng.uniform(0, 2 * np.pi, len(order)).astype(np.float32)
            tree.extend({n: v[order] + turn if n.endswith(".Phi") else v[order] for n, v in once.items()})
