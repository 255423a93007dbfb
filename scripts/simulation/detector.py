"""Takes a piece of hard events through Pythia and Delphes, and into a small file."""

import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import awkward as ak
import click
import numpy as np
import uproot

from . import programs

_LEPTON = ["PT", "Eta", "Phi", "Charge", "IsolationVarRhoCorr"]
LEAVES = {
    "Event": ["Number", "Weight"],
    "Particle": ["PID", "Status", "M1", "PT", "Eta", "Phi", "Mass", "Pz"],
    "Electron": _LEPTON,
    "Muon": _LEPTON,
    "Jet": ["PT", "Eta", "Phi", "Mass", "BTag"],
    "MissingET": ["MET", "Phi"],
}
_RESONANCES = (6, 23, 24, 25, 35, 36)
# statuses
_BEAM = 4
_HARD_PROCESS = range(21, 30)
_LEAST_SHOWERED = 0.98  # the share of a piece's events that has to come through Pythia


def find_card(name: str) -> Path:
    """Return the path of a card, given a file or the name of one of Delphes' own, such as CMS."""
    if Path(name).is_file():
        return Path(name).resolve()
    program = programs.find("DelphesPythia8").resolve()
    for folder in (program.parents[1] / "cards", program.parent / "cards"):
        path = folder / f"delphes_card_{name}.tcl"
        if path.is_file():
            return path
    raise click.ClickException(f"no Delphes card {name}; give a file, or a name such as CMS, ATLAS or HLLHC")


def trimmed(text: str) -> str:
    """Return the card without the branches that we do not read, and without the jet finders that only fill those."""
    text = re.sub(r"(?m)^[ \t]*#.*\n", "", text)
    text = re.sub(r"(?m)^\s*add Branch \S+ (\w+) .*$", lambda line: line[0] if line[1] in LEAVES else "", text)
    for finder in re.findall(r"module FastJetFinder (\w+)", text):
        if not re.search(rf"\b{finder}/", text):
            text = re.sub(rf"(?m)^\s*{finder}\s*$", "", text, count=1)
    return text


def pruned(particles: Any) -> Any:
    """Return only the beams, the hard process, and the resonances with their daughters.

    A particle whose mother is dropped gets none.
    """
    counts = ak.to_numpy(ak.num(particles))
    flat = {name: ak.to_numpy(ak.flatten(particles[name])) for name in particles.fields}
    owner = np.repeat(np.arange(len(counts)), counts)
    entry_starts = np.cumsum(counts) - counts
    mother = entry_starts[owner] + flat["M1"]
    is_resonance = np.isin(np.abs(flat["PID"]), _RESONANCES)
    has_mother = flat["M1"] >= 0
    # A daughter that does not radiate has the status of any final particle.
    is_kept = np.isin(flat["Status"], (_BEAM, *_HARD_PROCESS)) | is_resonance | (has_mother & is_resonance[mother])
    kept_counts = np.bincount(owner[is_kept], minlength=len(counts))
    kept_entry_starts = np.cumsum(kept_counts) - kept_counts
    new_index = np.cumsum(is_kept) - 1 - kept_entry_starts[owner]
    flat["M1"] = np.where(has_mother & is_kept[mother], new_index[mother], -1).astype(np.int32)
    return ak.unflatten(ak.zip({name: values[is_kept] for name, values in flat.items()}), kept_counts)


def _read(path: Path) -> dict[str, Any]:
    """Return the collections of a Delphes file, with the leaves in LEAVES."""
    collections = {}
    with uproot.open({path: "Delphes"}) as tree:
        for name, leaves in LEAVES.items():
            collections[name] = ak.zip({leaf: tree[f"{name}.{leaf}"].array() for leaf in leaves})
    return collections


def _write(parts: Iterable[dict[str, Any]], path: Path) -> None:
    """Write each part's collections in turn into a Delphes tree. The file gets its name only when it is complete."""
    unfinished = path.with_suffix(".part")
    with uproot.recreate(unfinished) as file:
        tree = None
        for collections in parts:
            if tree is None:
                kinds = {name: values.type.content for name, values in collections.items()}
                names = {"counter_name": lambda name: f"{name}_size", "field_name": lambda name, leaf: f"{name}.{leaf}"}
                tree = file.mktree("Delphes", kinds, **names)
            tree.extend(collections)
    unfinished.replace(path)


def simulate(process_settings: str, lhe_text: str, events: int, card: Path, seed: int, target: Path) -> Path:
    """Shower the events and simulate the detector into `target`, unless it is there already. Return `target`.

    Without an LHE text, Pythia makes the events from the process's settings.
    """
    if target.exists():
        return target
    work = programs.fresh(target.with_suffix(".work"))
    settings = programs.filled("shower.cmnd", events=events, seed=seed) + process_settings
    if lhe_text:
        (work / "events.lhe").write_text(lhe_text)
        settings += "Beams:frameType = 4\nBeams:LHEF = events.lhe\n"
    (work / "shower.cmnd").write_text(settings)
    # Delphes looks for a card's further files beside the card.
    beside = os.path.relpath(card.parent, work.resolve())
    text = trimmed(card.read_text())
    text = re.sub(r"(?m)^(\s*source\s+)(\S+)", lambda line: f"{line[1]}{{{beside}/{line[2]}}}", text)
    (work / "card.tcl").write_text(f"{text}\nset RandomSeed {seed}\n")
    whole_file = programs.run("DelphesPythia8", ["./card.tcl", "shower.cmnd", "all.root"], work, "all.root")
    collections = _read(whole_file)
    if len(collections["Event"]) < _LEAST_SHOWERED * events:
        raise click.ClickException(f"Pythia showered too few of {events} events; {work / 'log.txt'} says why")
    _write([collections | {"Particle": pruned(collections["Particle"])}], target)
    shutil.rmtree(work)
    return target


def join(pieces: list[Path], target: Path) -> None:
    """Write the entries of all the pieces into one file."""
    _write(map(_read, pieces), target)
