"""Takes one sample from its settings to its file, or goes on from where an earlier run stopped."""

import hashlib
import itertools
import json
import math
import shutil
import zlib
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from . import detector, hard_events, madgraph, programs
from .decays import DILEPTON, SINGLE_LEPTON
from .lhe_file import Event
from .slices import SLICES, Slice

RESONANCE = "resonance"
# The τ leptons of the signals come from Pythia, which decays their W bosons, and those of the tops from MadGraph.
SIGNALS = ("hh", RESONANCE)
TOPS = ("ttbar", "ttbar_nlo", "tw")
_RESONANCE_PICOBARNS = 1.0  # so that a limit on μ is one on σ(X → HH) in pb
_LARGEST_SEED = 30_000_000  # that all three programs take


def _seed_for(*words: object) -> int:
    """Return a seed that depends on these words alone."""
    return zlib.crc32(repr(words).encode()) % _LARGEST_SEED + 1


@dataclass(frozen=True)
class Sample:
    """What is asked of one sample. A setting that does not apply to its process is off."""

    process: str
    energy: float
    events: int
    seed: int
    enriches: bool = False
    is_sliced: bool = False
    has_taus: bool = False
    mass: int | None = None  # of a resonance
    channel: str = DILEPTON

    @property
    def name(self) -> str:
        return self.process if self.mass is None else f"x{self.mass}"

    def runs(self) -> list[list[madgraph.Run]]:
        """Return MadGraph's runs for each slice. A whole process is one slice, and a resonance needs no run."""
        if self.process == RESONANCE:
            return []
        if not self.is_sliced:
            return [self._runs_of(None, self.events)]
        slices = SLICES[self.process]
        shares_so_far = itertools.accumulate((part.share for part in slices), initial=0.0)
        ends = itertools.pairwise(round(share * self.events) for share in shares_so_far)
        return [self._runs_of(part, end - start) for part, (start, end) in zip(slices, ends, strict=True)]

    def _runs_of(self, part: Slice | None, events: int) -> list[madgraph.Run]:
        adds_taus = self.has_taus and self.process not in SIGNALS
        has_other_decays = self.channel == SINGLE_LEPTON and self.process in TOPS
        card = f"{self.process}_single_lepton" if has_other_decays else self.process
        runs = []
        for index, size in enumerate(madgraph.sizes(events)):
            words: list[object] = [self.seed, card]
            if part:
                words += ["slice", part.low]
            if index:
                words += ["run", index]
            runs.append(madgraph.Run(card, self.energy, size, _seed_for(*words), adds_taus, part))
        return runs

    def thinning(self, event: Event) -> int:
        """Return N, where one in N of the hard events like this one is showered."""
        if self.channel == SINGLE_LEPTON:
            return hard_events.single_lepton_thinning(event)
        return hard_events.dilepton_thinning(event, self.enriches)

    @property
    def alternates_charges(self) -> bool:
        """Whether the pieces take the lepton's two charges in turn. Pythia can force only one of them in a run."""
        return self.channel == SINGLE_LEPTON and self.process in SIGNALS

    @property
    def piece_size(self) -> int:
        """The most events in a piece. If the charges alternate, the number of pieces is even."""
        if not self.alternates_charges:
            return hard_events.PIECE
        pairs_of_pieces = math.ceil(self.events / (2 * hard_events.PIECE))
        return math.ceil(self.events / (2 * pairs_of_pieces))

    def shower_settings(self, piece: int = 0) -> str:
        """Return what Pythia needs to know of this process, for the piece of this number."""
        values = {"tau": 15 if self.has_taus else "", "energy": self.energy}
        settings = ""
        if self.mass is not None:
            window = {"mass": self.mass, "lowest": self.mass - 0.5, "highest": self.mass + 0.5}
            settings = programs.filled("hh.cmnd", **values) + programs.filled("resonance.cmnd", **values, **window)
        elif (programs.CARDS / f"{self.process}.cmnd").exists():
            settings = programs.filled(f"{self.process}.cmnd", **values)
        if self.alternates_charges:
            leptonic, hadronic = ("Neg", "Pos") if piece % 2 else ("Pos", "Neg")
            settings += programs.filled("single_lepton.cmnd", leptonic=leptonic, hadronic=hadronic)
        return settings


def _made_from(sample: Sample, card: Path) -> dict[str, Any]:
    """Return what tells this sample from any other of its name."""
    made_from = {
        "lhe": " ".join(f"{run.name}.lhe.gz" for run in itertools.chain(*sample.runs())),
        "card": hashlib.sha256(card.read_bytes()).hexdigest()[:16],
        "enrich": sample.enriches,
    }
    if sample.has_taus:
        made_from["taus"] = True
    if sample.channel != DILEPTON:
        made_from["channel"] = sample.channel
    if sample.mass is not None:
        made_from |= {"mass": sample.mass, "energy": sample.energy, "events": sample.events, "seed": sample.seed}
    return made_from


def check_folder(sample: Sample, card: Path, folder: Path) -> None:
    """Refuse a folder whose samples do not go with this one."""
    target = folder / f"{sample.name}.root"
    record = folder / f"{sample.name}.json"
    if record.exists() and json.loads(record.read_text())["made from"] != _made_from(sample, card):
        raise click.ClickException(
            f"{target} was begun with other settings; remove {record} and it, or use another folder"
        )
    if target.exists() and not record.exists():
        raise click.ClickException(f"{target} is there already, and was not made here; use another folder")
    if sample.process not in SIGNALS + TOPS:
        return
    for pattern in ("hh", *TOPS, "x[0-9]*"):
        for other in folder.glob(f"{pattern}.json"):
            if json.loads(other.read_text())["made from"].get("taus", False) != sample.has_taus:
                how = "without" if sample.has_taus else "with"
                raise click.ClickException(
                    f"{other.stem} in {folder} was made {how} --taus; make {sample.name} so too, or use another folder"
                )


def _pieces(sample: Sample, lhes: list[list[Path]]) -> Iterator[hard_events.Piece]:
    """Yield the pieces to shower. Those of a resonance have no text, since Pythia makes their events."""
    if sample.process == RESONANCE:
        for start in range(0, sample.events, sample.piece_size):
            yield "", min(sample.piece_size, sample.events - start)
    elif sample.is_sliced:
        yield from hard_events.pieces_of_slices(lhes, sample.seed)
    else:
        for index, lhe in enumerate(lhes[0]):
            seed = _seed_for(sample.seed, "thinning", index) if index else sample.seed
            yield from hard_events.pieces(lhe, sample.thinning, sample.piece_size, seed)


def _simulated(sample: Sample, lhes: list[list[Path]], card: Path, jobs: int, folder: Path) -> Iterator[Path]:
    """Yield the file of each piece. Only a few pieces wait at a time, since all would not fit in the memory."""
    waiting: deque[Future[Path]] = deque()
    with ThreadPoolExecutor(jobs) as pool:
        for index, (text, events) in enumerate(_pieces(sample, lhes)):
            seed = _seed_for(sample.seed, sample.name, index)
            settings = sample.shower_settings(index)
            waiting.append(pool.submit(detector.simulate, settings, text, events, card, seed, folder / f"{index}.root"))
            if len(waiting) > 2 * jobs:
                yield waiting.popleft().result()
        for future in waiting:
            yield future.result()


def make(sample: Sample, card: Path, jobs: int, lhe_folder: Path, folder: Path) -> None:
    """Write the sample into the folder, with a record of its settings and its cross section beside it."""
    target = folder / f"{sample.name}.root"
    if target.exists():
        return
    lhes = []
    for number, runs in enumerate(sample.runs(), 1):
        click.echo(f"{sample.name}: MadGraph" + (f", slice {number}" if sample.is_sliced else ""), err=True)
        lhes.append([madgraph.generate(run, jobs, lhe_folder) for run in runs])

    click.echo(f"{sample.name}: Pythia and Delphes", err=True)
    record = folder / f"{sample.name}.json"
    pieces = folder / f"{sample.name}.pieces"
    if not record.exists():
        shutil.rmtree(pieces, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        picobarns = sum(hard_events.picobarns(*files) for files in lhes) if lhes else _RESONANCE_PICOBARNS
        record.write_text(json.dumps({"made from": _made_from(sample, card), "pb": picobarns}))
    detector.join(list(_simulated(sample, lhes, card, jobs, pieces)), target)
    shutil.rmtree(pieces)
