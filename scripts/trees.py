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
    """Return the trees' inputs, shaped (rows, variables), with NaN for whatever is not finite."""
    further = [columns[name] for name in ("n_muons", *optional)]
    with np.errstate(all="ignore"):
        table = np.column_stack([*kinematics(columns).values(), *further])
    return np.where(np.isfinite(table), table, np.nan)


def train(samples: list[Sample]) -> tuple[list[HistGradientBoostingClassifier], list[str]]:
    """Return the trees for each fold of the entries, trained on the other folds, and the optional columns used.

    Rows of negative weight are left out, since the trees cannot take them.
    """
    rows = Sample.joined(samples)
    is_signal = np.concatenate([np.full(len(sample.weight), sample.is_signal) for sample in samples])
    optional = [name for name in _OPTIONAL if name in rows.columns]
    # The signal and the background get the same total weight.
    class_total = np.where(is_signal, rows.weight[is_signal].sum(), rows.weight[~is_signal].sum())
    weight = rows.weight / class_total * len(is_signal)
    table = variables(rows.columns, optional)
    folds = []
    for fold in range(_FOLDS):
        is_training = (rows.columns["entry"] % _FOLDS != fold) & (weight > 0)
        trees = HistGradientBoostingClassifier(
            learning_rate=0.06, max_iter=500, min_samples_leaf=80, l2_regularization=3, random_state=0
        )
        folds.append(trees.fit(table[is_training], is_signal[is_training], weight[is_training]))
    return folds, optional


def held_out_scores(columns: Columns, folds: list[HistGradientBoostingClassifier], optional: list[str]) -> np.ndarray:
    """Return each row's score from the trees that were not trained on it, and NaN for a row that is not selected."""
    table = variables(columns, optional)
    score = np.full(len(table), np.nan)
    for fold, trees in enumerate(folds):
        is_in_fold = (columns["entry"] % _FOLDS == fold) & np.isfinite(columns["lp_pt"])
        if is_in_fold.any():
            score[is_in_fold] = trees.decision_function(table[is_in_fold])
    return score


def main(analysis_path: str, folder: Path) -> None:
    analysis = read_analysis(analysis_path)
    paths = []
    for sample in analysis.samples.values():
        for part in (*sample.parts, *sample.variations.values()):
            paths += [Path(location.path) for location in locations_of(part)]
    if len({path.name for path in paths}) < len(paths) or any(path.suffix != ".parquet" for path in paths):
        raise InputError("the results have to be Parquet files of different names; rename or convert them")
    if folder.exists():
        raise InputError(f"{folder} exists; name a new folder")
    folds, optional = train(read_samples(analysis_path, _OPTIONAL))
    folder.mkdir(parents=True)
    for path in paths:
        result = pq.read_table(path)
        columns = {name: result[name].to_numpy() for name in result.column_names if name != "source"}
        score = held_out_scores(columns, folds, optional)
        for name, values in (("trees", score), ("trees_sum", score + columns[analysis.score])):
            result = result.append_column(name, pa.array(values))
        with replacing(folder / path.name) as temporary:
            pq.write_table(result, temporary)


if __name__ == "__main__":
    try:
        main(sys.argv[1], Path(sys.argv[2]))
    except InputError as error:
        sys.exit(f"error: {error}")
