"""Runs MadGraph, as often as a sample needs."""

import math
import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path

import click

from . import lhe_file, programs
from .slices import Slice

MOST_IN_A_RUN = 1_000_000  # MadGraph lowers a larger number of events to this, and goes on
_WITH_TAUS = "define l+ = e+ mu+ ta+\ndefine l- = e- mu- ta-"


@dataclass(frozen=True)
class Run:
    """One run of MadGraph."""

    card: str  # the name of its card, without the suffix
    energy: float
    events: int
    seed: int
    adds_taus: bool = False
    slice: Slice | None = None

    @property
    def name(self) -> str:
        """The name of its file, which tells it from every other run's."""
        words = [self.card]
        if self.adds_taus:
            words.append("taus")
        if self.slice:
            words.append(f"slice{zlib.crc32(self.slice.cuts().encode()):08x}")
        return f"{'_'.join(words)}_{self.energy:g}GeV_{self.events}events_seed{self.seed}"

    def commands(self) -> list[str]:
        """Return the lines that MadGraph is given."""
        card = programs.filled(
            f"{self.card}.mg5",
            folder="process",
            events=self.events,
            seed=self.seed,
            beam=self.energy / 2,
            taus=_WITH_TAUS if self.adds_taus else "",
            cuts="set custom_fcts slice.f" if self.slice else "",
        )
        return [line for line in card.splitlines() if line and not line.startswith("#")]


def sizes(events: int) -> list[int]:
    """Return the events of each of the fewest runs that make so many together."""
    runs = math.ceil(events / MOST_IN_A_RUN)
    return [(events + index) // runs for index in range(runs)]


def _check(run: Run, lhe: Path, log: Path) -> None:
    """Refuse events that are outside their slice, which would count twice, and warn if there are too few."""
    count = 0
    for event in lhe_file.events(lhe):
        count += 1
        if run.slice and not run.slice.holds(event):
            raise click.ClickException(
                f"MadGraph did not apply a slice's cuts to {lhe}; use a version that takes custom_fcts, such as 3.5.7"
            )
    if not count:
        raise click.ClickException(f"MadGraph made no events; {log} says why")
    if count < run.events:
        click.echo(f"Warning: MadGraph made only {count:,} of {run.events:,} events. They weigh more for it", err=True)


def generate(run: Run, jobs: int, folder: Path) -> Path:
    """Return the LHE file, which serves every detector card. MadGraph runs only if the file is not there."""
    target = folder / f"{run.name}.lhe.gz"
    if not target.exists():
        work = programs.fresh(folder / f"{run.name}.work")  # MadSpin trips over .lhe in a path
        commands = run.commands()
        cores = ["set automatic_html_opening False", "set run_mode 2", f"set nb_core {jobs}"]
        (work / "commands.mg5").write_text("\n".join([*cores, *commands, ""]))
        if run.slice:
            (work / "slice.f").write_text(run.slice.cuts())
        made = "run_01_decayed_1/events.lhe.gz" if "madspin=ON" in commands else "run_01/unweighted_events.lhe.gz"
        lhe = programs.run("mg5_aMC", ["commands.mg5"], work, f"process/Events/{made}")
        _check(run, lhe, work / "log.txt")
        lhe.replace(target)
        shutil.rmtree(work)
    return target
