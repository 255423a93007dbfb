"""Nothing depends on the blind bins, and the other bins are shown and used."""

import json

import numpy as np
import pandas as pd
import pytest
import uproot
from analysis.regions import data_table, samples, with_data
from analysis.tables import warns
from helpers import assert_refused, cli

from bbwwmem_cli.analysis.drawing import canvas
from bbwwmem_cli.analysis.limit import computing
from bbwwmem_cli.analysis.limit.output import figures
from bbwwmem_cli.analysis.limit.output.summary import summary
from bbwwmem_cli.analysis.limit.output.workspace import workspace
from bbwwmem_cli.analysis.report.data_columns import histograms_of, read_data_columns
from bbwwmem_cli.analysis.results.data import OpenData
from bbwwmem_cli.analysis.settings import read_analysis

COUNTS = [930, 650, 280, 45, 10, 660, 410, 830]


@pytest.fixture(autouse=True)
def _few_replicas(monkeypatch):
    monkeypatch.setattr(computing, "_REPLICAS", 3)  # the spread of the limit takes most of the time


def contents(path):
    """A ROOT file records when it was written, so its histograms stand for it."""
    if path.suffix != ".root":
        return path.read_bytes()
    with uproot.open(path) as file:
        return {name: file[name].values().tolist() for name in file.keys(filter_classname="TH1D")}


@pytest.mark.parametrize("command", [["limit"], ["report", "--column", "m_bb"]], ids=lambda words: words[0])
def test_nothing_that_is_printed_or_written_depends_on_the_blind_bins(tmp_path, command):
    table = data_table(COUNTS).assign(weight=1.0)
    is_blind = table.log_ratio > 0.5
    # Other counts, other masses, repeats, and weights that would get a warning or be refused.
    odd = table[table.log_ratio > 2].assign(m_bb=999.0, weight=lambda rows: np.resize([2.5, -1, np.nan], len(rows)))
    outputs = []
    for name, data in (("plain", table), ("changed", pd.concat([odd, table[~is_blind], odd]))):
        folder = tmp_path / name
        folder.mkdir()
        with_data(folder, [data], variations=[])
        result = cli(*command, "analysis.yaml", "-o", "out", cwd=folder)
        assert result.returncode == 0, result.stderr
        files = {path.name: contents(path) for path in (folder / "out").iterdir()}
        outputs.append(files | {"stdout": result.stdout, "stderr": result.stderr})
    assert outputs[0].keys() == outputs[1].keys() and any(name.startswith("postfit_top") for name in outputs[0])
    assert [name for name in outputs[0] if outputs[0][name] != outputs[1][name]] == []
    assert not {"observed_limit", "best_fit"} & set(json.loads(outputs[0]["summary.json"]))


def test_the_shown_bins_set_the_free_rate_and_unblinding_changes_nothing_that_is_expected(tmp_path):
    settings = {"variations": [], "simulation_statistics": False, "extra": {"ttbar": {"free": True}}}
    analysis = read_analysis(with_data(tmp_path, COUNTS, **settings))
    limit = computing.compute(analysis)
    blind = summary(limit)
    assert blind["categories"]["signal"]["data"] == [930, 650, None, None, None]
    assert blind["categories"]["top"]["data"] == COUNTS[5:] and blind["categories"]["top"]["score"] == "m_bb"

    def in_a_row(name):
        return np.concatenate([category["yields"][name] for category in blind["categories"].values()])

    rate, error = blind["free_rates"]["ttbar"]
    shown = [0, 1, 5, 6, 7]
    top = in_a_row("ttbar")[shown]
    expected = rate * top + in_a_row("tw")[shown]
    assert np.take(COUNTS, shown) @ (top / expected) == pytest.approx(top.sum(), rel=1e-4)  # Poisson's maximum
    assert error == pytest.approx((np.take(COUNTS, shown) @ (top / expected) ** 2) ** -0.5, rel=1e-3)
    asimov = np.concatenate([one["data"] for one in workspace(limit.model, 10.0)["observations"]])
    assert asimov == pytest.approx(rate * in_a_row("ttbar") + in_a_row("tw"))

    opened = summary(computing.compute(analysis, unblind=True))
    assert all(opened[key] == blind[key] for key in blind if key not in ("categories", "warnings"))
    with canvas.style():
        assert figures.stack_figure(limit, "top").axes[0].get_title("left") == "top, pre-fit"


def test_a_rate_that_no_shown_bin_can_set_is_taken_as_simulated(tmp_path):
    only_signal = {"categories": {}, "ranges": {"log_ratio": {"min": 2}}, "binning": {"edges": [3]}}
    limit = computing.compute(read_analysis(with_data(tmp_path, COUNTS, variations=[], **only_signal)))
    assert summary(limit)["free_rates"] == {} and warns(limit, "cannot set the rate of ttbar")


def test_the_report_leaves_the_blind_events_out_of_both_sides(tmp_path):
    analysis = read_analysis(with_data(tmp_path, COUNTS, variations=[]))
    for unblind, most_score, events in ((False, 0.5, sum(COUNTS[:2])), (True, np.inf, sum(COUNTS[:5]))):
        read = read_data_columns(analysis, OpenData(analysis.data), ("m_bb",), unblind)
        before = histograms_of(read, "signal", "m_bb", is_fitted=False)
        top = samples()["ttbar"].query(f"m_ll < 76 and log_ratio < {most_score}")
        by_hand, _ = np.histogram(top.m_bb.clip(*before.edges[[0, -1]]), before.edges, weights=top.weight)
        assert before.backgrounds["ttbar"] == pytest.approx(by_hand) and before.data.sum() == events
    after = histograms_of(read, "signal", "m_bb", is_fitted=True)
    assert after.backgrounds["ttbar"].sum() == pytest.approx(read.comparison.after.yields.samples[1, :5].sum())


@pytest.mark.parametrize("command", ["limit", "report"])
def test_there_is_nothing_to_unblind_without_data(tmp_path, command):
    name = with_data(tmp_path, COUNTS)
    text = (tmp_path / "analysis.yaml").read_text()
    (tmp_path / "analysis.yaml").write_text(text.replace("data:\n  files:\n  - data_0.csv\n", ""))
    assert_refused(cli(command, name, "--unblind", "-o", tmp_path / "out"), "--unblind", "data")
    assert not (tmp_path / "out").exists()
