"""Reads and writes the events that the scripts work on."""

import json
from collections.abc import Sequence
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

import bbwwmem_cli
from bbwwmem_cli.channels.listing import channel
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.events.record import Events, joined
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source

PROCESSES = ("hh", "ttbar", "tw", "llbb")
EXAMPLES = [Path(bbwwmem_cli.__file__).parent / "examples" / f"example_{name}.root" for name in ("hh", "ttbar")]
_COPIES_A_BASKET = 4


def cross_sections(folder: Path) -> dict[str, float]:
    """Return the cross sections of a folder's samples, in fb. tt̄ at NLO is left out, or top pairs would count twice."""
    femtobarns = json.loads((folder / "fb.json").read_text())
    femtobarns.pop("ttbar_nlo", None)
    return femtobarns


def selected_events(path: Path | str, config: Config) -> tuple[Events, np.ndarray, np.ndarray]:
    """Return a file's selected events, their weights and their entry numbers."""
    events = []
    weights = []
    entries = []
    with open_source(expand([path])[0], config) as source:
        for chunk in source.chunks():
            selected = channel(config).selector(chunk.format).select(chunk.content, config)
            events.append(selected.events)
            weights.append(chunk.columns["weight"][selected.rows])
            entries.append(chunk.start + selected.rows)
    return joined(events), np.concatenate(weights).astype(float), np.concatenate(entries)


def bundled_events(config: Config, examples: Sequence[Path] = EXAMPLES) -> Events:
    """Return the selected events of these files. By default they are an even mixture: 338 HH and 341 tt̄ events."""
    return joined([selected_events(path, config)[0] for path in examples])


def detector_leaves(path: Path) -> dict[str, ak.Array]:
    """Return every leaf of a Delphes file but those of its particle record."""
    with uproot.open(path) as file:
        leaves = file["Delphes"].itervalues(recursive=True)
        return {leaf.name: leaf.array() for leaf in leaves if "." in leaf.name and not leaf.name.startswith("Particle")}


def write_mixture(path: Path, copies: int, examples: Sequence[Path] = EXAMPLES) -> None:
    """Write a slim Delphes file of the bundled entries over and over, each turned by an angle of its own."""
    files = [detector_leaves(example) for example in examples]
    leaves = {}
    for name in files[0]:
        leaves[name] = ak.concatenate([file[name] for file in files])
    rng = np.random.default_rng(0)
    size = len(leaves["Jet.PT"])
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        tree = file.mktree("Delphes", {name: values.type.content for name, values in leaves.items()})
        for copies_done in range(0, copies, _COPIES_A_BASKET):
            copies_now = min(_COPIES_A_BASKET, copies - copies_done)
            order = rng.permutation(np.tile(np.arange(size), copies_now))
            turn = rng.uniform(0, 2 * np.pi, len(order)).astype(np.float32)
            basket = {}
            for name, values in leaves.items():
                basket[name] = values[order] + turn if name.endswith(".Phi") else values[order]
            tree.extend(basket)
