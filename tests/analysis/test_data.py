"""Reading data, eras and conditions from the analysis file."""

import numpy as np
import pandas as pd
import pytest
from analysis.regions import data_table, samples, with_data
from analysis.tables import analysis_file, rows
from hypothesis import given, settings
from hypothesis import strategies as st

from bbwwmem_cli.analysis.limit.model import read_model
from bbwwmem_cli.analysis.limit.progress import SILENT
from bbwwmem_cli.analysis.results.conditions import passing
from bbwwmem_cli.analysis.results.data import OpenData
from bbwwmem_cli.analysis.results.samples import era_warnings, open_samples
from bbwwmem_cli.analysis.settings import Data, read_analysis
from bbwwmem_cli.errors import InputError

COUNTS = [9, 6, 3, 2, 1, 6, 4, 8]


def events_of(folder, tables):
    for index, table in enumerate(tables):
        table.to_parquet(folder / f"{index}.parquet")
    files = tuple(str(folder / f"{index}.parquet") for index in range(len(tables)))
    return OpenData(Data(files)).events(["log_ratio"], lambda batch: batch["status"] == 0)


def yields_of(name):
    analysis = read_analysis(name)
    model, _ = read_model(analysis, open_samples(analysis), [], SILENT)
    return {name: category.samples["ttbar"].values for name, category in model.binned.items()}


_IDENTITY = st.tuples(st.integers(1, 2), st.integers(1, 2), st.sampled_from([1, 2, 2**53, 2**53 + 1]))


@settings(max_examples=25)
@given(st.lists(st.lists(_IDENTITY, min_size=1, max_size=8), min_size=1, max_size=3))
def test_an_event_counts_once_however_many_streams_have_it(tmp_path_factory, streams):
    tables = [pd.DataFrame(one, columns=["run", "luminosity_block", "event"]).assign(log_ratio=1.0) for one in streams]
    events = events_of(tmp_path_factory.mktemp("streams"), tables)
    everything = [identity for stream in streams for identity in stream]
    assert events.columns["weight"].sum() == len(set(everything)) == len(everything) - events.repeats
    assert not events.warnings


def test_rows_without_a_run_all_count(tmp_path):
    table = data_table(COUNTS)
    assert events_of(tmp_path, [table.assign(run=0)] * 2).repeats == 0
    nameless = events_of(tmp_path, [table.drop(columns="run")] * 2)
    assert nameless.repeats == 0 and "counts each time" in nameless.warnings[0]
    assert events_of(tmp_path, [table, table.drop(columns="luminosity_block")]).repeats == sum(COUNTS)


def test_other_usual_names_tell_events_apart_too(tmp_path):
    table = data_table(COUNTS).rename(columns={"run": "runNumber", "luminosity_block": "lumi", "event": "eventNumber"})
    events = events_of(tmp_path, [table, table, table.assign(lumi=8)])
    assert events.repeats == sum(COUNTS) and not events.warnings


def test_different_events_are_never_dropped_in_silence(tmp_path):
    table = data_table(COUNTS)
    events = events_of(tmp_path, [table, table.assign(log_ratio=table.log_ratio + (table.event < 5))])
    assert events.warnings[0].startswith("5 row(s)") and "values differ" in events.warnings[0]
    with pytest.raises(InputError, match="lost digits"):
        events_of(tmp_path, [table.assign(event=np.float32(table.event + 2**30))])


@pytest.mark.parametrize(("name", "delimiter"), [("a.csv.gz", ","), ("a.csv", ";"), ("a.tsv", "\t")])
def test_data_in_other_forms_of_csv(tmp_path, name, delimiter):
    table = data_table(COUNTS).assign(met_pt=40.0)
    table.to_csv(tmp_path / name, sep=delimiter, index=False)
    events = OpenData(Data((str(tmp_path / name),))).events(["log_ratio", "met"], lambda batch: batch["status"] == 0)
    assert events.columns["log_ratio"].tolist() == table.log_ratio.tolist()
    assert set(events.columns["met"]) == {40}


def test_the_weights_of_data_are_never_misread_in_silence(tmp_path):
    table = data_table(COUNTS)
    events = events_of(tmp_path, [table.assign(weight=2.0), table.assign(run=5, status=[4] + [0] * (len(table) - 1))])
    assert events.columns["weight"].sum() == 3 * sum(COUNTS) - 1 and "weights other than 1" in events.warnings[0]
    with pytest.raises(InputError, match="negative or missing"):
        events_of(tmp_path, [table.assign(weight=-1.0)])
    with pytest.raises(InputError, match="event that is no whole number"):
        events_of(tmp_path, [table.assign(event=0.5)])


def test_each_era_counts_by_its_own_luminosity(tmp_path):
    scores = np.linspace(-1, 1, 100)
    rows(scores, 0.03).to_csv(tmp_path / "late.csv")
    part = {"cross_section": 1, "sum_weights": 1}
    parts = [part | {"files": "ttbar.csv", "era": 2016}, part | {"files": "late.csv", "era": 2017}]
    by_era = {"ttbar": {"files": None, "cross_section": None, "sum_weights": None, "parts": parts}}
    eras = {"eras": {2016: {"luminosity": 10}, 2017: {"luminosity": 40}}, "luminosity": None, "binning": {"bins": 1}}
    tables = {"hh": rows(scores, 0.01), "ttbar": rows(scores, 0.02)}
    name = analysis_file(tmp_path, tables, by_era, **eras)
    assert yields_of(name)["all"] == pytest.approx([10 * 2 + 40 * 3]) and not era_warnings(read_analysis(name))
    assert yields_of(analysis_file(tmp_path, tables, **eras))["all"] == pytest.approx([50 * 2])
    parts.append(parts[0])
    assert (
        "2 for 2016 and 1 for 2017" in era_warnings(read_analysis(analysis_file(tmp_path, tables, by_era, **eras)))[0]
    )


def test_conditions_with_or_and_on_the_size_of_met(tmp_path):
    rng = np.random.default_rng(1)
    tables = {
        name: table.assign(met_x=rng.normal(0, 40, len(table)), met_y=rng.normal(0, 40, len(table)), score=table.m_bb)
        for name, table in samples().items()
    }
    ranges = {"m_bb": [{"max": 80}, {"min": 140}]}
    either = [{"m_ll": {"max": 76}}, {"met": {"min": 40}, "log_ratio": {"min": 0}}]
    categories = {"chosen": {"any": either, "score": {"min": 30}}}  # here `score` is a column of the user's
    name = analysis_file(tmp_path, tables, ranges=ranges, categories=categories)
    by_hand = tables["ttbar"].query(
        "(m_bb < 80 or m_bb >= 140) and score >= 30 and (m_ll < 76 or met_x**2 + met_y**2 >= 1600 and log_ratio >= 0)"
    )
    assert yields_of(name)["chosen"].sum() == pytest.approx(by_hand.weight.sum())
    conditions = read_analysis(name).regions()["chosen"].conditions
    assert "(m_bb < 80, or 140 ≤ m_bb)" in conditions.describe()
    columns = {name: values.to_numpy() for name, values in tables["ttbar"].items()}
    assert passing(columns, conditions.without(["m_bb", "m_ll", "met", "score"])).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"extra": {"hh": {"free": True}}}, "is the signal"),
        ({"extra": {"tw": {"era": "a"}}}, "which `eras` lacks"),
        ({"extra": {"tw": {"era": "a"}}, "eras": {"a": {"luminosity": 1}, "b": {"luminosity": 1}}}, "for the era b"),
        ({"eras": {"a": {"luminosity": 1}}}, "remove the key luminosity"),
        ({"extra": {"tw": {"uncertainties": {"a b": 0.1}}}}, "goes into a datacard"),
        ({"categories": {"a": {"score": "m_bb"}}}, "give it its own binning"),
        ({"categories": {"a": {"binning": {"edges": [2, 1]}}}}, "categories.a.binning.edges must grow"),
        ({"ranges": {"any": []}}, "of which one is enough"),
        ({"ranges": {"m_ll": [12, 76]}}, "of which one is enough"),
        ({"ranges": {"any": [{"m_ll": {"mini": 1}}]}}, r"unknown key ranges.any\[0\].m_ll.mini"),
        ({"ranges": {"met": {"min": 1}}}, "has no column met; .*output.kinematics"),
        ({"ranges": {"log_ratio": {"min": 5}}, "extra": {"ttbar": {"free": True}}}, "ttbar is free, and has no event"),
    ],
)
def test_settings_that_cannot_apply_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        yields_of(with_data(tmp_path, COUNTS, **changes))
