"""Simulate HH and its backgrounds with MadGraph, Pythia and Delphes, and write their analysis file."""

import hashlib
import json
import shutil
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
from simulation import analysis_file, detector, hard_events

PROCESSES = tuple(analysis_file.FACTORS)
_LARGEST_SEED = 30_000_000  # that all three programs take


def _seed_for(*words: object) -> int:
    """Return a seed that depends on these words alone."""
    return zlib.crc32(repr(words).encode()) % _LARGEST_SEED + 1


def _sample(process: str, lhe: Path, card: Path, enriches: bool, seed: int, jobs: int, folder: Path) -> None:
    """Shower a process's hard events and simulate the detector, or go on from where an earlier run stopped."""
    target = folder / f"{process}.root"
    record = folder / f"{process}.json"
    card_digest = hashlib.sha256(card.read_bytes()).hexdigest()[:16]
    asked = {"lhe": lhe.name, "card": card_digest, "enrich": enriches}
    if record.exists() and json.loads(record.read_text())["made from"] != asked:
        raise click.ClickException(
            f"{target} was begun with other settings; remove {record} and it, or use another folder"
        )
    pieces = folder / f"{process}.pieces"
    if not record.exists():
        if target.exists():
            raise click.ClickException(f"{target} is there already, and was not made here; use another folder")
        shutil.rmtree(pieces, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        record.write_text(json.dumps({"made from": asked, "pb": hard_events.picobarns(lhe)}))
    if target.exists():
        return

    def simulate(numbered: tuple[int, tuple[str, int]]) -> Path:
        index, (text, events) = numbered
        return detector.simulate(process, text, events, card, _seed_for(seed, process, index), pieces / f"{index}.root")

    with ThreadPoolExecutor(jobs) as pool:
        numbered_pieces = enumerate(hard_events.pieces(lhe, enriches, seed))
        simulated_files = list(pool.map(simulate, numbered_pieces))
        detector.join(simulated_files, target)
    shutil.rmtree(pieces)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--card", default="CMS", show_default=True, help="A Delphes card, or the name of a stock one.")
@click.option("--energy", default=13000.0, type=click.FloatRange(1000), show_default=True, help="√s in GeV.")
@click.option("--events", default=20000, type=click.IntRange(100), show_default=True, help="From MadGraph, a process.")
@click.option("--seed", default=1, type=click.IntRange(0), show_default=True)
@click.option("--process", "processes", multiple=True, type=click.Choice(PROCESSES), help="Only these. Repeatable.")
@click.option("--enrich", is_flag=True, help="Shower only one in 8 of the events whose leptons are unlike HH's.")
@click.option("-j", "--jobs", default=1, type=click.IntRange(1), show_default=True)
def main(
    folder: Path, card: str, energy: float, events: int, seed: int, processes: tuple[str, ...], enrich: bool, jobs: int
) -> None:
    card_file = detector.find_card(card)
    samples = folder / card_file.stem.removeprefix("delphes_card_")
    for process in processes or PROCESSES:
        click.echo(f"{process}: MadGraph", err=True)
        lhe = hard_events.generate(process, energy, events, _seed_for(seed, process), jobs, folder / "lhe")
        click.echo(f"{process}: Pythia and Delphes", err=True)
        _sample(process, lhe, card_file, enrich, seed, jobs, samples)
        analysis_file.write(samples)
    click.echo(f"The samples and their analysis file are in {samples}", err=True)


if __name__ == "__main__":
    main()
