"""Print the table of docs/single_lepton.md: the background in fb that each model leaves.

FOLDER has a Delphes file for each process of its fb.json. The model is fitted to the entries whose number is no
multiple of three, on which its pieces were chosen too. Only the rest, which are put aside, can judge it fairly.
"""

import json
import sys
from pathlib import Path
from typing import Any

import click
import numpy as np
import pyarrow.parquet as pq
from trees_single_lepton import EFFICIENCIES, ONE_ASIDE_IN, SIGNAL, passing, resampled

from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.simulation import read_simulation
from bbwwmem_cli.channels.single_lepton.fit.calibrating import fit_settings
from bbwwmem_cli.channels.single_lepton.selection import select
from bbwwmem_cli.config.loading import Layer, load
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.events.record import Events, joined
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source

PLAIN = "single-lepton"
# Each row of the table leaves one piece out of the fitted model.
_PIECES: dict[str, dict[str, Any]] = {
    "the jets' masses": {"single_lepton.jet_masses": None},
    "HH's own extra jets": {"single_lepton.higgs_tagged": None, "single_lepton.higgs_untagged": None},
    "an untagged b in HH": {"single_lepton.higgs_b_from_any_jet": False},
    "merged quarks": {"single_lepton.merged": None},
    "leptons as jets": {"single_lepton.lepton_jet": None},
}


def fitted_model(folder: Path) -> dict[str, Any]:
    """Return the settings that `calibrate --tuned` fits to the entries that are not put aside."""
    config = load([PLAIN])
    simulation = read_simulation(expand([folder / "hh.root", folder / "ttbar.root"]), config)
    return fit_settings(simulation.where(simulation.entry % ONE_ASIDE_IN != 0), config, "", True, {})


def judged_events(path: Path, femtobarns: float, model: Layer, put_aside: bool) -> tuple[Events, np.ndarray]:
    """Return a file's selected events among the judged entries, and their weights as if they were the whole file."""
    config = load([model])
    parts = []
    weights = []
    judged_weight = 0.0
    with open_source(expand([path])[0], config) as source:
        for chunk in source.chunks():
            is_judged = ((chunk.start + np.arange(len(chunk))) % ONE_ASIDE_IN == 0) == put_aside
            weight = chunk.columns["weight"].astype(float)
            selected = select(chunk.content, config)
            parts.append(selected.events.rows(is_judged[selected.rows]))
            weights.append(weight[selected.rows][is_judged[selected.rows]])
            judged_weight += weight[is_judged].sum()
    return joined(parts), femtobarns * np.concatenate(weights) / judged_weight


def log_ratios(events: Events, layers: list[Layer]) -> np.ndarray:
    """Return ln(w0/w1) under a model, which is −∞ for an event that it cannot score."""
    values = densities(events, load(layers)).value
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(values["w0"] / values["w1"]), nan=-np.inf)


def _geometric_mean(backgrounds: np.ndarray) -> np.ndarray:
    """Return the geometric mean along the last axis, without the lowest efficiency, at which few events pass."""
    return np.exp(np.log(backgrounds[..., 1:]).mean(axis=-1))


def row(name: str, score: np.ndarray, plain: np.ndarray, femtobarns: np.ndarray, is_signal: np.ndarray) -> str:
    """Return a row of the table. The ratio to the plain model has its error from resampling both alike."""
    cells = []
    values = passing(score, femtobarns, is_signal)
    replicas = resampled(score, femtobarns, is_signal)
    for value, error in zip(values, replicas.std(axis=0), strict=True):
        cells.append(f"{value:.1f} ± {error:.1f}" if value < 10 else f"{value:.0f} ± {error:.0f}")
    ratio = _geometric_mean(values) / _geometric_mean(passing(plain, femtobarns, is_signal))
    ratios = _geometric_mean(replicas) / _geometric_mean(resampled(plain, femtobarns, is_signal))
    cells.append(f"{ratio:.2f} ± {ratios.std():.2f}")
    return f"| {name} | {' | '.join(cells)} |"


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--put-aside", is_flag=True, help="Judge the entries that were put aside, and not the others.")
@click.option("--trees", type=click.Path(exists=True, dir_okay=False), help="The scores of trees_single_lepton.py.")
@click.option("--model", type=click.Path(exists=True, dir_okay=False), help="A model that was fitted in the same way.")
@click.option("--pieces", is_flag=True, help="Add a row for the model without each of its pieces.")
def main(folder: Path, put_aside: bool, trees: str | None, model: str | None, pieces: bool) -> None:
    if not (folder / "fb.json").is_file():
        raise click.ClickException(f"{folder} has no fb.json; name a folder that scripts/simulate.py made")
    fitted: Layer = model or fitted_model(folder)
    cross_sections = json.loads((folder / "fb.json").read_text())
    samples = {
        name: judged_events(folder / f"{name}.root", fb, fitted, put_aside) for name, fb in cross_sections.items()
    }
    events = joined([sample_events for sample_events, _ in samples.values()])
    femtobarns = np.concatenate([weight for _, weight in samples.values()])
    is_signal = np.concatenate([np.full(len(weight), name == SIGNAL) for name, (_, weight) in samples.items()])

    def show(name: str, score: np.ndarray) -> None:
        click.echo(row(name, score, plain, femtobarns, is_signal))

    click.echo(f"{len(events):,} events")
    click.echo(f"| Model | {' | '.join(f'{efficiency:.0%}' for efficiency in EFFICIENCIES)} | Ratio |")
    plain = log_ratios(events, [PLAIN])
    show(f"`{PLAIN}`", plain)
    show("`calibrate --tuned`", log_ratios(events, [fitted]))
    if trees:
        table = pq.read_table(trees)
        is_judged = (table["entry"].to_numpy() % ONE_ASIDE_IN == 0) == put_aside
        show("Boosted trees", table["score"].to_numpy()[is_judged])
    for name, change in _PIECES.items() if pieces else ():
        show(f"without {name}", log_ratios(events, [fitted, change]))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"error: {error}")
