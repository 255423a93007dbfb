"""Yields are only as right as these sums."""

import json
import shutil

import numpy as np
import pytest
import uproot
from helpers import CASES, HH, TTBAR, assert_refused, cli, read, run, write_tree

SKIM = CASES / "skim.root"


def merged(tmp_path, inputs, shards, config=None):
    for shard in range(shards):
        run(tmp_path, inputs, config, f"part_{shard}.parquet", shard=f"{shard}/{shards}")
    result = cli("merge", tmp_path / "part_*.parquet", "-o", tmp_path / "merged.parquet")
    assert result.returncode == 0, result.stderr
    return read(tmp_path / "merged.parquet")[1]


def test_each_input_has_its_sums(tmp_path):
    whole = run(tmp_path, [HH, TTBAR])[1]
    keys = ("entries", "entries_read", "sum_weights", "sum_weights_squared")
    assert [[file[key] for key in keys] for file in whole["inputs"]] == [[533] * 4, [607] * 4]
    assert merged(tmp_path, [HH, TTBAR], 3) == whole


@pytest.mark.parametrize("shards", [1, 2, 5])
def test_the_sum_in_runs_counts_once(tmp_path, shards, caplog):
    with uproot.open(SKIM) as file:
        empty = {name: branch.array()[:0] for name, branch in file["Events"].items() if name[0] != "n"}
    with uproot.update(write_tree(tmp_path / "empty.root", empty, "Events")) as file:
        file.mktree("Runs", {"genEventSumw_": "f8"}).extend({"genEventSumw_": np.array([20.0, 30.0])})
    metadata = merged(tmp_path, [SKIM, tmp_path / "empty.root"], shards, "nanoaod")
    assert (metadata["sum_weights"], metadata["sum_weights_before_skim"]) == (6, 2050)
    assert [file["runs_sum_weights"] for file in metadata["inputs"]] == [2000, 50]
    parts = [read(path)[1]["sum_weights_before_skim"] for path in tmp_path.glob("part_*")]
    assert sum(parts) == pytest.approx(2050) and "is a skim" in caplog.text


def test_a_weight_under_another_name_is_pointed_out(tmp_path, caplog):
    assert run(tmp_path, CASES / "genweight_column.csv")[0].weight.tolist() == [1, 1, 1]
    assert "--set input.columns.weight=genWeight" in caplog.text
    rows, _ = run(tmp_path, CASES / "genweight_column.csv", {"input.columns.weight": "genWeight"})
    assert rows.weight.tolist() == [2, -2, 2]


def test_results_joined_by_hadd_are_refused(tmp_path):
    _, empty = run(tmp_path, HH, name="empty.root", entries="0:1")
    _, full = run(tmp_path, TTBAR, name="joined.root")
    with uproot.update(tmp_path / "joined.root") as file:
        file["bbwwmem"] = json.dumps(empty)
        file["bbwwmem"] = json.dumps(full)
    assert_refused(cli("merge", tmp_path / "joined.root", "-o", tmp_path / "out.root"), "hadd", "bbwwmem merge")


def test_the_same_events_in_two_packings(tmp_path, caplog):
    run(tmp_path, [CASES / "same_as_tree.root", CASES / "lists.parquet"], "nanoaod")
    assert "count twice" in caplog.text


def test_inspect_shows_what_a_result_lacks_and_goes_on(tmp_path):
    run(tmp_path, [HH, "absent.root"], ["tuned", {"signal.kappa_lambda": 2}], shard="1/30", skip_bad_files=True)
    shutil.copyfile(HH, tmp_path / "after.root")
    result = cli("inspect", tmp_path / "nothing*", tmp_path / "out.parquet", tmp_path / "after.root")
    assert result.returncode == 2 and "format:        delphes" in result.stdout
    for fact in ("shard 1/30", "absent.root", "0 ok", "Σw:", "tuned, with signal.kappa_lambda=2"):
        assert fact in result.stdout
    assert "not a whole job" in result.stderr and "skipped 1 input" in result.stderr


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    lines = (CASES / "genweight_column.csv").read_text().splitlines()
    labels = ["=note", "=1+1", "@x", "-2+3"]
    (tmp_path / "+in.csv").write_text("".join(f"{line},{label}\n" for line, label in zip(lines, labels, strict=True)))
    text = cli("run", "+in.csv", "--keep", "=note", "--keep", "genWeight", "-o", "-", cwd=tmp_path).stdout
    assert [line.split(",")[-2] for line in text.splitlines()] == [f'"\'{label}"' for label in labels]
    assert text.splitlines()[2].startswith('"\'+in.csv"') and text.splitlines()[2].endswith(",-2")


def with_runs(path, entries=slice(None), **runs):
    with uproot.open(SKIM) as file:
        leaves = {name: branch.array()[entries] for name, branch in file["Events"].items() if name[0] != "n"}
    with uproot.update(write_tree(path, leaves | {"scaled": leaves["genWeight"] / 100}, "Events")) as file:
        file.mktree("Runs", dict.fromkeys(runs, "f8")).extend(
            {name: np.array(one, float) for name, one in runs.items()}
        )
    return path


def test_runs_normalises_only_a_skim(tmp_path, caplog):
    scaled = ["nanoaod", {"input.branches.genWeight": "scaled"}]
    whole = run(tmp_path, with_runs(tmp_path / "whole.root", genEventSumw=[6], genEventCount=[3]), scaled)[1]
    assert whole["sum_weights_before_skim"] == pytest.approx(0.06) and "skim" not in caplog.text
    assert whole["inputs"][0]["runs_sum_weights"] == 6
    run(tmp_path, with_runs(tmp_path / "cut.root", genEventSumw=[60], genEventCount=[30]), scaled)
    assert "if `scaled` has another scale" in caplog.text


def test_odd_runs_trees(tmp_path, caplog):
    both = with_runs(tmp_path / "both.root", genEventSumw=[2000, 0], genEventSumw_=[0, 3000])
    assert run(tmp_path, both, "nanoaod")[1]["sum_weights_before_skim"] == 5000
    assert run(tmp_path, with_runs(tmp_path / "nan.root", genEventSumw=[np.nan]))[1]["sum_weights_before_skim"] == 6
    assert "no finite Σw" in caplog.text
    pieces = [
        with_runs(tmp_path / f"{start}.root", slice(start, 2 * start + 1), genEventSumw=[20.1]) for start in (0, 1)
    ]
    run(tmp_path, pieces, "nanoaod")
    assert "the same sums in Runs" in caplog.text
