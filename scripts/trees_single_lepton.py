"""Train boosted trees on single-lepton samples, and print the background that they leave.

FOLDER has a Delphes file for each process of its fb.json. SCORES is a Parquet file to write, with each selected entry's
`sample`, `entry`, `femtobarns` and `score`. The entries whose number is a multiple of three are put aside, and no trees
are trained on them. The others are cross-validated, so no entry is scored by trees that have seen it.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from single_lepton_variables import Columns, variables
from sklearn.ensemble import HistGradientBoostingClassifier

from bbwwmem_cli.analysis.report.roc import Ranked
from bbwwmem_cli.channels.single_lepton.events import SingleLeptonEvents
from bbwwmem_cli.channels.single_lepton.selection import select
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.events.record import joined
from bbwwmem_cli.io.files.atomic import replacing
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source
from bbwwmem_cli.io.readers.source import Needs

EFFICIENCIES = np.array([0.1, 0.2, 0.35, 0.5])
SIGNAL = "hh"
ONE_ASIDE_IN = 3
_FOLDS = 5
_RESAMPLINGS = 200
_TREES = {
    "learning_rate": 0.04,
    "max_iter": 700,
    "min_samples_leaf": 40,
    "l2_regularization": 3,
    "max_features": 0.25,
    "early_stopping": False,
}


def read_sample(path: Path, femtobarns: float, config: Config) -> tuple[Columns, np.ndarray]:
    """Return the columns that name and weigh a file's selected entries, and their variables, shaped (entries, n)."""
    parts = []
    selected_entries = []
    weights = []
    needs = replace(Needs.of(config), jet_masses="single_lepton.jet_masses")
    with open_source(expand([path])[0], config, needs) as source:
        for chunk in source.chunks():
            selected = select(chunk.content, config)
            parts.append(selected.events)
            selected_entries.append(chunk.start + selected.rows)
            weights.append(chunk.columns["weight"].astype(float))
    events = joined(parts)
    assert isinstance(events, SingleLeptonEvents) and events.masses is not None
    entries = np.concatenate(selected_entries)
    weight = np.concatenate(weights)
    rows = {
        "sample": np.full(len(entries), path.stem),
        "entry": entries,
        "femtobarns": femtobarns * weight[entries] / weight.sum(),
    }
    columns = variables(events, events.masses, config.particles)
    return rows, np.column_stack(list(columns.values()))


def scores(rows: Columns, table: np.ndarray) -> np.ndarray:
    """Return each row's score: from the trees of the other folds, or the mean of all the trees if it is put aside."""
    is_signal = rows["sample"] == SIGNAL
    is_put_aside = rows["entry"] % ONE_ASIDE_IN == 0
    fold_of_row = rows["entry"] // ONE_ASIDE_IN % _FOLDS
    score = np.zeros(len(table))
    for fold in range(_FOLDS):
        # The trees cannot take a negative weight.
        is_training = ~is_put_aside & (fold_of_row != fold) & (rows["femtobarns"] > 0)
        labels = is_signal[is_training]
        weight = rows["femtobarns"][is_training]
        # The signal and the background get the same total weight.
        weight = weight / np.where(labels, weight[labels].sum(), weight[~labels].sum()) * len(weight) / 2
        trees = HistGradientBoostingClassifier(**_TREES, random_state=fold).fit(table[is_training], labels, weight)
        is_in_fold = ~is_put_aside & (fold_of_row == fold)
        score[is_in_fold] = trees.decision_function(table[is_in_fold])
        score[is_put_aside] += trees.decision_function(table[is_put_aside]) / _FOLDS
    return score


def passing(score: np.ndarray, femtobarns: np.ndarray, is_signal: np.ndarray) -> np.ndarray:
    """Return the background that passes at each of EFFICIENCIES."""
    cuts = Ranked(score[is_signal], femtobarns[is_signal]).cuts_for(EFFICIENCIES)
    return (score[~is_signal] >= cuts[:, None]) @ femtobarns[~is_signal]


def resampled(score: np.ndarray, femtobarns: np.ndarray, is_signal: np.ndarray) -> np.ndarray:
    """Return what `passing` does for many resamplings of the events, which are the same for any score."""
    rng = np.random.default_rng(0)
    return np.array([passing(score, femtobarns * rng.poisson(size=len(score)), is_signal) for _ in range(_RESAMPLINGS)])


def backgrounds(score: np.ndarray, femtobarns: np.ndarray, is_signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the background that passes at each of EFFICIENCIES, and its error from resampling all the events."""
    return passing(score, femtobarns, is_signal), resampled(score, femtobarns, is_signal).std(axis=0)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("output", metavar="SCORES", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--put-aside", is_flag=True, help="Judge the entries that were put aside, and not the others.")
def main(folder: Path, output: Path, put_aside: bool) -> None:
    if not (folder / "fb.json").is_file():
        raise click.ClickException(f"{folder} has no fb.json; name a folder that scripts/simulate.py made")
    config = load(["single-lepton"])
    cross_sections = json.loads((folder / "fb.json").read_text())
    if SIGNAL not in cross_sections or len(cross_sections) < 2:
        raise click.ClickException(f"{folder / 'fb.json'} needs {SIGNAL} and a background; make what it lacks")
    samples = [read_sample(folder / f"{name}.root", femtobarns, config) for name, femtobarns in cross_sections.items()]
    rows = {name: np.concatenate([columns[name] for columns, _ in samples]) for name in samples[0][0]}
    table = np.concatenate([table for _, table in samples])
    rows["score"] = scores(rows, table)
    with replacing(output) as temporary:
        pq.write_table(pa.table(rows), temporary)

    is_judged = (rows["entry"] % ONE_ASIDE_IN == 0) == put_aside
    share = 1 / ONE_ASIDE_IN if put_aside else 1 - 1 / ONE_ASIDE_IN
    weight = rows["femtobarns"][is_judged] / share
    values, errors = backgrounds(rows["score"][is_judged], weight, rows["sample"][is_judged] == SIGNAL)
    click.echo(
        f"{table.shape[1]} variables, {is_judged.sum():,} {'put-aside' if put_aside else 'cross-validated'} events"
    )
    for efficiency, femtobarns, error in zip(EFFICIENCIES, values, errors, strict=True):
        click.echo(f"{efficiency:4.0%}  {femtobarns:7.1f} ± {error:.1f} fb")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"error: {error}")
