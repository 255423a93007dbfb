"""Simulate HH and its backgrounds with MadGraph, Pythia and Delphes, and write their analysis file."""

from dataclasses import replace
from pathlib import Path

import click
from simulation import analysis_file, detector
from simulation.decays import DILEPTON, SINGLE_LEPTON
from simulation.sample import RESONANCE, SIGNALS, TOPS, Sample, check_folder, make
from simulation.slices import SLICES

PROCESSES = (*analysis_file.FACTORS, RESONANCE)
_DILEPTON_PROCESSES = ("hh", "ttbar", "ttbar_nlo", "tw", "llbb")  # the usual ones
_SINGLE_LEPTON_PROCESSES = ("hh", "ttbar", "tw", "wbb")
_USUAL_MASSES = (400, 700)
_LEAST_MASS = 252  # just above two Higgs bosons


def _single_lepton_processes(asked: Sample, processes: tuple[str, ...]) -> tuple[str, ...]:
    """Return the processes to make for the single-lepton channel, and refuse what only two leptons have."""
    if asked.is_sliced or asked.enriches:
        flag = "--slices" if asked.is_sliced else "--enrich"
        raise click.ClickException(f"{flag} goes by a pair of leptons; leave it out with --channel {SINGLE_LEPTON}")
    if asked.has_taus:
        raise click.ClickException(f"--channel {SINGLE_LEPTON} always has τ leptons; leave --taus out")
    allowed = (*_SINGLE_LEPTON_PROCESSES, RESONANCE)
    for process in processes:
        if process not in allowed:
            raise click.ClickException(f"--channel {SINGLE_LEPTON} has no {process}; ask for {', '.join(allowed)}")
    return processes or _SINGLE_LEPTON_PROCESSES


def _dilepton_processes(asked: Sample, processes: tuple[str, ...]) -> tuple[str, ...]:
    """Return the processes to make for the dilepton channel."""
    if "wbb" in processes:
        raise click.ClickException(f"wbb has only one lepton; add --channel {SINGLE_LEPTON}")
    usual = (*_DILEPTON_PROCESSES, "tautaubb") if asked.has_taus else _DILEPTON_PROCESSES
    return processes or usual


def planned(asked: Sample, processes: tuple[str, ...], masses: tuple[int, ...]) -> list[Sample]:
    """Return the samples to make, each with those of the asked settings that apply to it.

    A setting that applies to none of them is refused.
    """
    is_single_lepton = asked.channel == SINGLE_LEPTON
    processes = (_single_lepton_processes if is_single_lepton else _dilepton_processes)(asked, processes)
    samples = []
    for process in dict.fromkeys(processes):
        is_sliced = asked.is_sliced and process in SLICES
        sample = replace(
            asked,
            process=process,
            is_sliced=is_sliced,
            enriches=asked.enriches and not is_sliced and process != RESONANCE,
            # With one lepton, top pairs with a hadronic τ are among the backgrounds that look most like HH.
            has_taus=is_single_lepton or (asked.has_taus and process in SIGNALS + TOPS),
        )
        if process == RESONANCE:
            samples += [replace(sample, mass=mass) for mass in dict.fromkeys(masses or _USUAL_MASSES)]
        else:
            samples.append(sample)

    if asked.is_sliced and not any(sample.is_sliced for sample in samples):
        raise click.ClickException(f"--slices is for {', '.join(SLICES)}; ask for one of those, or leave it out")
    if asked.enriches and not any(sample.enriches for sample in samples):
        raise click.ClickException("--enrich does nothing to slices or to a resonance; leave it out")
    if asked.has_taus and set(processes) == {"llbb"}:
        raise click.ClickException("--taus does nothing to llbb; its τ leptons are in --process tautaubb")
    if masses and RESONANCE not in processes:
        raise click.ClickException("--mass is for a resonance; add --process resonance")
    if any(sample.mass and sample.mass > asked.energy / 2 for sample in samples):
        raise click.ClickException("a resonance can have at most half of --energy; give a lower --mass")
    return samples


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--channel", default=DILEPTON, type=click.Choice([DILEPTON, SINGLE_LEPTON]), show_default=True)
@click.option("--card", default="CMS", show_default=True, help="A Delphes card, or the name of a stock one.")
@click.option("--energy", default=13000.0, type=click.FloatRange(1000), show_default=True, help="√s in GeV.")
@click.option("--events", default=20000, type=click.IntRange(100), show_default=True, help="Hard events, a sample.")
@click.option("--seed", default=1, type=click.IntRange(0), show_default=True)
@click.option("--process", "processes", multiple=True, type=click.Choice(PROCESSES), help="Only these. Repeatable.")
@click.option("--mass", "masses", multiple=True, type=click.IntRange(_LEAST_MASS), help="Of a resonance. Repeatable.")
@click.option("--taus", is_flag=True, help="Let the W bosons decay to τ leptons too.")
@click.option("--slices", is_flag=True, help="Generate ttbar, tw and llbb in slices, mostly where they look like HH.")
@click.option("--enrich", is_flag=True, help="Shower only one in 8 of the events whose leptons are unlike HH's.")
@click.option("-j", "--jobs", default=1, type=click.IntRange(1), show_default=True)
def main(
    folder: Path,
    channel: str,
    card: str,
    energy: float,
    events: int,
    seed: int,
    processes: tuple[str, ...],
    masses: tuple[int, ...],
    taus: bool,
    slices: bool,
    enrich: bool,
    jobs: int,
) -> None:
    asked = Sample("", energy, events, seed, enriches=enrich, is_sliced=slices, has_taus=taus, channel=channel)
    samples = planned(asked, processes, masses)
    card_file = detector.find_card(card)
    card_name = card_file.stem.removeprefix("delphes_card_")
    card_folder = folder / (card_name if channel == DILEPTON else f"{card_name}-{channel}")
    for sample in samples:
        check_folder(sample, card_file, card_folder)
    for sample in samples:
        make(sample, card_file, jobs, folder / "lhe", card_folder)
        analysis_file.write(card_folder, channel)
    click.echo(f"The samples and their analysis file are in {card_folder}", err=True)


if __name__ == "__main__":
    main()
