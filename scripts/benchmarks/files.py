"""Measures the speed on files like those that people have: unselected, wide, or small and many."""

import json
import shutil
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import uproot
from inputs import EXAMPLES, detector_leaves

from .processes import CORES, LAST_RELEASE, ROOT, Worker, last_release, worker

ROUNDS = 3
_BASKET_ENTRIES = 400  # as Delphes writes them
_SELECTED_SHARE = 0.09  # of dileptonic tt̄ from Delphes
_LONG_ENTRIES = 1_800_000
_SMALL_FILES = 200
_SMALL_ENTRIES = 4000
_NANOAOD_BRANCHES = 2600  # as in version 15
_NANOAOD_ENTRIES = 200
_ENTRIES_WITH_ONE_TAG = 5000
_ENTRIES_WITH_A_WHOLE_MODEL = 200_000

Job = tuple[Path, list[Any], dict[str, Any]]  # the inputs, the settings and the options of `run`


def write_unselected(path: Path, entries: int) -> Path:
    """Write a Delphes file of top pairs, most of which fail the selection.

    The bundled entries have been skimmed, so some lose a lepton and some their tags.
    """
    leaves = detector_leaves(EXAMPLES[1])
    rng = np.random.default_rng(0)
    size = len(leaves["Jet.PT"])
    order = rng.integers(size, size=entries)
    leaves = {name: values[order] for name, values in leaves.items()}
    kept_chance = np.sqrt(_SELECTED_SHARE * size / 341)  # of the bundled entries, 341 are selected
    keeps_leptons = rng.random(entries) < kept_chance
    turn = rng.uniform(0, 2 * np.pi, entries).astype(np.float32)
    for name, values in leaves.items():
        values = values + turn if name.endswith(".Phi") else values
        if name.startswith(("Electron.", "Muon.")):
            is_first_electron = (ak.local_index(values) == 0) & name.startswith("Electron.")
            is_lone_muon = (ak.local_index(values) == 0) & (ak.num(leaves["Electron.Charge"]) == 0)
            values = values[is_first_electron | is_lone_muon | keeps_leptons]
        leaves[name] = values
    leaves["Jet.BTag"] = leaves["Jet.BTag"] * (rng.random(entries) < kept_chance)
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        tree = file.mktree("Delphes", {name: values.type.content for name, values in leaves.items()})
        for start in range(0, entries, _BASKET_ENTRIES):
            tree.extend({name: values[start : start + _BASKET_ENTRIES] for name, values in leaves.items()})
    return path


def write_wide(path: Path) -> Path:
    """Write a short NanoAOD file with as many branches as a real one."""
    delphes = {name: values[:_NANOAOD_ENTRIES] for name, values in detector_leaves(EXAMPLES[1]).items()}
    branches = {"event": np.arange(_NANOAOD_ENTRIES), "genWeight": np.ones(_NANOAOD_ENTRIES)}
    for collection in ("Electron", "Muon", "Jet"):
        for leaf in ("PT", "Eta", "Phi"):
            branches[f"{collection}_{leaf.lower()}"] = delphes[f"{collection}.{leaf}"]
    branches["Electron_charge"] = delphes["Electron.Charge"]
    branches["Muon_charge"] = delphes["Muon.Charge"]
    branches["Jet_btagDeepFlavB"] = 1.0 * delphes["Jet.BTag"]
    branches["MET_pt"] = ak.flatten(delphes["MissingET.MET"])
    branches["MET_phi"] = ak.flatten(delphes["MissingET.Phi"])
    for number in range(_NANOAOD_BRANCHES):
        branches[f"HLT_Path{number}"] = np.zeros(_NANOAOD_ENTRIES, bool)
    with uproot.recreate(path) as file:
        file.mktree("Events", {name: ak.Array(values).type.content for name, values in branches.items()})
        file["Events"].extend(branches)
    return path


def _many_small_files(folder: Path) -> Path:
    small = folder / "small"
    small.mkdir()
    first = write_unselected(small / "0.root", _SMALL_ENTRIES)
    for number in range(1, _SMALL_FILES):
        shutil.copyfile(first, small / f"{number}.root")
    return small


def _timed(now: Worker, then: Worker, job: Job, output: Path, cores: int) -> dict[str, np.ndarray]:
    """Return the seconds of the last release on one core, and of this version on one and on `cores`, in each round."""
    inputs, layers, options = job
    for scorer in (then, now):
        scorer.run(EXAMPLES[0], output, layers)  # compiles
    runs = {"then": (then, 1), "now": (now, 1), "two": (now, cores)}
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    # The runs take turns, since the machine's speed drifts.
    for _ in range(ROUNDS):
        for name, (scorer, jobs) in runs.items():
            seconds[name].append(scorer.run(inputs, output, layers, jobs=jobs, **options))
    return {name: np.array(values) for name, values in seconds.items()}


def compare(folder: Path, delphes: str | None, nanoaod: str | None) -> None:
    """Print the times of this version and of the last release, on one core and on two.

    `delphes` and `nanoaod` name real files to take in place of those that are written here.
    """
    long_file = Path(delphes).absolute() if delphes else write_unselected(folder / "long.root", _LONG_ENTRIES)
    wide_file = Path(nanoaod).absolute() if nanoaod else write_wide(folder / "wide.root")
    whole_model = {"entries": f":{_ENTRIES_WITH_A_WHOLE_MODEL}"}
    one_tag = {"selection.jets.min_tags": 1}
    jobs: dict[str, Job] = {
        "Delphes, the default": (long_file, [], {}),
        "Delphes, delphes-cms": (long_file, ["delphes-cms"], whole_model),
        "The same with one tag too": (long_file, ["delphes-cms", one_tag], {"entries": f":{_ENTRIES_WITH_ONE_TAG}"}),
        f"{_SMALL_FILES} small files": (_many_small_files(folder), [], {}),
        "Wide NanoAOD": (wide_file, [], {}),
    }
    output = folder / "out.parquet"
    print(
        f"| Job | Entries | Selected | Seconds | µs an entry | µs an event | Times as fast as {LAST_RELEASE} "
        "| Two cores over one |"
    )
    cores = min(len(CORES), 2)
    with worker(ROOT, cores) as now, worker(last_release(folder), cores) as then:
        for name, job in jobs.items():
            seconds = _timed(now, then, job, output, cores)
            cut_flow = json.loads(pq.read_metadata(output).metadata[b"bbwwmem"])["cut_flow"]
            entries = cut_flow["entries"]
            selected = cut_flow["b_jets"]
            taken = np.median(seconds["now"])
            pairs = (("then", "now"), ("now", "two"))
            ratios = " | ".join(f"{np.median(seconds[slow] / seconds[quick]):.2f}" for slow, quick in pairs)
            times = f"{taken:.2f} | {1e6 * taken / entries:.1f} | {1e6 * taken / max(selected, 1):.0f}"
            print(f"| {name} | {entries:,} | {selected:,} | {times} | {ratios} |", flush=True)
