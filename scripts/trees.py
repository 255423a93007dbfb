"""Train boosted trees on the results of an analysis file, and write copies of those with the trees' scores.

    python scripts/trees.py analysis.yaml NEW_FOLDER

The results are Parquet files, written with `output.kinematics: true`. The new columns are `trees`, from the kinematics
alone, and `trees_sum`, which is that plus the analysis' own score. No row is scored by trees that were trained on it.
"""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from results import Columns, Sample, kinematics, read_samples
from sklearn.ensemble import HistGradientBoostingClassifier

from bbwwmem_cli.analysis.settings import locations_of, read_analysis
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.io.files.atomic import replacing

_FOLDS = 5
_OPTIONAL = ("untagged_ht", "n_btags")


def variables(columns: Columns, optional: list[str]) -> np.ndarray:
    with np.errstate(all="ignore"):
        found = np.column_stack([*kinematics(columns).values(), *(columns[name] for name in ("n_muons", *optional))])
    return np.where(np.isfinite(found), found, np.nan)


def train(samples: list[Sample]) -> tuple[list[HistGradientBoostingClassifier], list[str]]:
    """Trees for each fold of the entries, from the other folds. They take no negative weights."""
    rows = Sample.joined(samples)
    is_signal = np.concatenate([np.full(len(one.weight), one.is_signal) for one in samples])
    optional = [name for name in _OPTIONAL if name in rows.columns]
    weight = (
        rows.weight / np.where(is_signal, rows.weight[is_signal].sum(), rows.weight[~is_signal].sum()) * len(is_signal)
    )
    table = variables(rows.columns, optional)
    folds = []
    for fold in range(_FOLDS):
        own = (rows.columns["entry"] % _FOLDS != fold) & (weight > 0)
        trees = HistGradientBoostingClassifier(
            learning_rate=0.06, max_iter=500, min_samples_leaf=80, l2_regularization=3, random_state=0
        )
        folds.append(trees.fit(table[own], is_signal[own], weight[own]))
    return folds, optional


def main(analysis_path: str, folder: Path) -> None:
    analysis = read_analysis(analysis_path)
    parts = (part for sample in analysis.samples.values() for part in (*sample.parts, *sample.variations.values()))
    paths = [Path(location.path) for part in parts for location in locations_of(part)]
    if len({path.name for path in paths}) < len(paths) or any(path.suffix != ".parquet" for path in paths):
        raise InputError("the results have to be Parquet files of different names; rename or convert them")
    if folder.exists():
        raise InputError(f"{folder} exists; name a new folder")
    folds, optional = train(read_samples(analysis_path, _OPTIONAL))
    folder.mkdir(parents=True)
    for path in paths:
        result = pq.read_table(path)
        columns = {name: result[name].to_numpy() for name in result.column_names if name != "source"}
        table = variables(columns, optional)
        score = np.full(len(result), np.nan)
        for fold, trees in enumerate(folds):
            if (own := (columns["entry"] % _FOLDS == fold) & np.isfinite(columns["lp_pt"])).any():
                score[own] = trees.decision_function(table[own])
        for name, values in (("trees", score), ("trees_sum", score + columns[analysis.score])):
            result = result.append_column(name, pa.array(values))
        with replacing(folder / path.name) as temporary:
            pq.write_table(result, temporary)


if __name__ == "__main__":
    try:
        main(sys.argv[1], Path(sys.argv[2]))
    except InputError as error:
        sys.exit(f"error: {error}")
