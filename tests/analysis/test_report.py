import json
from types import SimpleNamespace

import numpy as np
import pytest
from analysis.tables import analysis_file, rows
from helpers import HH, TTBAR, assert_refused, cli
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import bbwwmem_cli
from bbwwmem_cli.analysis.report import figures, roc
from bbwwmem_cli.analysis.report.samples import Pair, ScoredSample, read_pair, read_sample, summary, table_rows
from bbwwmem_cli.analysis.settings import read_analysis
from bbwwmem_cli.io.files.expansion import expand

events = st.lists(
    st.tuples(st.sampled_from([np.nan, -np.inf, 0, 1, 2, 3, np.inf]), st.sampled_from([-1, 1, 2, 8])),
    max_size=12,
)
samples = events.map(lambda rows: np.array([*rows, (1.5, 13)]).T)


@given(samples, samples, st.floats(0.05, 1))
def test_points_equal_a_count_by_hand(signal, background, target):
    (point,) = roc.points(roc.Ranked(*signal), roc.Ranked(*background), np.array([target]))

    def share(sample, cut):
        return sample[1][sample[0] >= cut].sum() / sample[1].sum()

    enough = [cut for cut in signal[0] if share(signal, cut) >= target - 1e-12]
    if not enough:
        assert np.isnan(point.rate)
        return
    assert (point.cut, point.rate) == (max(enough), pytest.approx(share(background, max(enough))))
    assert np.isnan(point.upper_limit) == (background[0] >= point.cut).any()


def test_errors_and_limits_are_binomial_and_the_json_is_valid():
    def sample(scores):
        return ScoredSample(
            ["x"],
            {
                "log_ratio": np.array(scores),
                "weight": np.full(len(scores), 2.0),
                "m_bb": np.zeros(len(scores)),
            },
        )

    pair = Pair("x", sample([np.inf] * 4 + [1.0] * 4 + [np.nan] * 2), sample([1.0] * 10 + [-np.inf] * 90))
    points = json.loads(json.dumps(summary([pair]), allow_nan=False))["pairs"][0]["working_points"]
    assert (points[0]["log_ratio_cut"], points[0]["achieved_signal_efficiency"]) == ("inf", 0.4)
    assert points[0]["background_rate_upper_limit"] == pytest.approx(1 - 0.05**0.01)
    assert (points[2]["background_rate"], points[2]["background_rate_error"]) == pytest.approx((0.1, 0.03))
    assert points[5]["background_rate"] is None


@pytest.mark.parametrize("has_a_winner", [False, True])
def test_the_curve_never_falls_below_its_own_upper_limit(has_a_winner):
    rng = np.random.default_rng(0)
    signal, background = (
        ScoredSample(["x"], {"log_ratio": rng.normal(mean, 1, 300), "weight": np.ones(300), "m_bb": np.zeros(300)})
        for mean in (3, 0)
    )
    if has_a_winner:  # One event then passes every cut.
        background.columns["log_ratio"][0] = 99
    pair = Pair("x", signal, background)
    axes = Figure().subplots()
    figures._roc_curve(axes, pair, "black")
    curve, limit = (line.get_ydata() for line in axes.lines[:2])
    assert limit == pytest.approx(1 - 0.05 ** (1 / 300))
    assert limit[0] <= np.nanmin(curve) < 2 * limit[0]


def test_the_report(tmp_path):
    names = [tmp_path / name for name in ("hh.parquet", "tt.root", "hh.csv", "all.parquet")]
    for name, source in zip(names, (HH, TTBAR, HH, TTBAR), strict=True):
        bbwwmem_cli.run(source, name, {"output.all_entries": name.stem == "all"})
    label = "<script>$\\frac$"
    pairs = ["--signal", names[0], "--background", names[1], "--signal", names[2], "--background", names[3]]
    result = cli("report", *pairs, "--label", "first", "--label", label, "-o", tmp_path / "report")
    assert result.returncode == 0 and "90%" in result.stdout, result.stderr
    first, second = json.loads((tmp_path / "report" / "summary.json").read_text())["pairs"]
    assert first["working_points"] == second["working_points"] and second["label"] == label
    page = (tmp_path / "report" / "index.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page and page.count("data:image/png") == 6
    assert len(list((tmp_path / "report").glob("*.p[dn][fg]"))) == 12
    assert_refused(cli("report", "--signal", HH, "--background", names[1], "-o", tmp_path / "x"), "no tree mem")
    assert_refused(cli("report", *pairs[:6], "-o", tmp_path / "x"), "do not make pairs")


def test_an_empty_sample_is_refused(tmp_path):
    bbwwmem_cli.run(HH, tmp_path / "none.parquet", entries="0:0")
    with pytest.raises(ValueError, match="no selected event"):
        read_sample(expand([tmp_path / "none.parquet"]))


def test_parts_and_their_merge_do_not_count_twice(tmp_path):
    for name, shard in (("a", "0/2"), ("b", "1/2"), ("whole", None)):
        bbwwmem_cli.run(HH, tmp_path / f"{name}.parquet", shard=shard)
    assert len(read_sample(expand([tmp_path / "?.parquet"]))["weight"]) == 338
    with pytest.raises(ValueError, match="repeats events"):
        read_sample(expand([tmp_path]))


def test_mismatched_or_swapped_samples_are_warned_of(tmp_path):
    def sample(source, config=None):
        bbwwmem_cli.run(source, tmp_path / "out.parquet", config)
        return read_sample(expand([tmp_path / "out.parquet"]))

    assert not Pair("x", sample(HH), sample(TTBAR, {"integrator.seed": 1})).warnings()
    assert "transfer.jet.k" in Pair("x", sample(HH), sample(TTBAR, {"transfer.jet.k": 2})).warnings()[0]
    assert "swapped" in Pair("x", sample(TTBAR), sample(HH)).warnings()[0]


def test_what_the_report_prints_and_draws():
    point = SimpleNamespace(cut=1.0, upper_limit=0.002)
    side = SimpleNamespace(score="log_ratio", has_cross_sections=False, results={})
    pair = SimpleNamespace(points=lambda: [point] * 6, signal=side, background=side, is_ranked_by_log_ratio=True)
    assert table_rows(pair)[1][1].startswith("< 0.2 ")
    axes = SimpleNamespace(stairs=lambda *_, **__: None)
    found = figures._curve(axes, np.array([-9, 0.5, 1.5, 1.6]), np.ones(4), np.arange(4.0), linestyle=":")
    assert found.tolist() == [0.5, 0.5, 0]


def test_weights_that_have_cross_sections_do_not_swamp(tmp_path):
    tables = {name: rows(np.arange(9.0), size) for name, size in (("hh", 1.0), ("ttbar", 500.0), ("tw", 1.0))}
    tables = {name: one.assign(w0=1.0, w1=1.0, m_bb=99.0, source=name) for name, one in tables.items()}
    assert not read_pair("x", read_analysis(analysis_file(tmp_path, tables)), None).background.warnings
