"""The Python functions must equal `run`."""

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot
from helpers import CASES, HH, assert_same, delphes_leaves, run
from inputs import selected_events

import bbwwmem_cli
from bbwwmem_cli import score, select_and_score
from bbwwmem_cli.config.loading import load

NANOAOD = CASES / "nanoaod_13p6_tev.root"


def expected(tmp_path, path, config):
    return run(tmp_path, path, [*config, {"output.all_entries": True}])[0].drop(columns="source")


@pytest.mark.parametrize("config", [[], ["tuned", {"variations.up.shift.jet_scale": 1.05}]])
def test_uproot_events_equal_run(tmp_path, config):
    assert_same(pd.DataFrame(select_and_score(delphes_leaves(), config, jobs=2)), expected(tmp_path, HH, config))


def test_nanoaod_events_equal_run(tmp_path):
    with uproot.open(NANOAOD) as file:
        events = file["Events"].arrays()
    found = pd.DataFrame(select_and_score(events, "nanoaod"))
    assert_same(found, expected(tmp_path, NANOAOD, ["nanoaod"]))
    assert_same(pd.DataFrame(select_and_score(events[:0], "nanoaod")), found[:0])
    with pytest.raises(ValueError, match="awkward array"):
        select_and_score([1, 2])


@pytest.mark.filterwarnings("ignore")  # coffea misses the branches that a slim file lacks
@pytest.mark.parametrize(("path", "tree", "config"), [(NANOAOD, "Events", ["nanoaod"]), (HH, "Delphes", [])])
def test_inside_a_coffea_processor(tmp_path, path, tree, config, caplog):
    processor, nanoevents = (pytest.importorskip(f"coffea.{name}") for name in ("processor", "nanoevents"))

    class Scores(processor.ProcessorABC):
        def process(self, events):
            return {name: list(values) for name, values in select_and_score(events, config).items()}

        def postprocess(self, accumulator):
            return accumulator

    schema = nanoevents.NanoAODSchema if tree == "Events" else nanoevents.DelphesSchema
    runner = processor.Runner(processor.IterativeExecutor(status=False), schema=schema, chunksize=300)
    found = pd.DataFrame(runner({"sample": [str(path)]}, Scores(), treename=tree))
    assert "differ" not in caplog.text
    wanted = expected(tmp_path, path, config)
    assert_same(*(frame.sort_values("event")[wanted.columns] for frame in (found, wanted)), ["entry"])


@pytest.mark.parametrize("config", [[], ["tuned"]])
def test_score_calibrates_a_files_own_jets(tmp_path, config):
    events = selected_events(HH, load([{"calibration.enabled": False}]))[0]
    table = {"met_x": events.met[:, 0], "met_y": events.met[:, 1]}
    for names, pair in ((("lp", "lm"), events.leptons), (("b1", "b2"), events.jets)):
        table |= {
            f"{n}_{part}": pair[:, i, j] for i, n in enumerate(names) for j, part in enumerate(("pt", "eta", "phi"))
        }
    found = pd.DataFrame(score(table, config, calibrate=True))
    assert_same(found, run(tmp_path, HH, config)[0][found.columns], ["n_muons"])
    assert np.median(score(table)["m_bb"]) < 105 < 118 < found.m_bb.median()


@pytest.mark.parametrize("arguments", [(HH, None), (None, "out.parquet"), ([HH, 3], "out.parquet")])
def test_run_names_a_wrong_argument(arguments):
    with pytest.raises(ValueError, match="give a file's name"):
        bbwwmem_cli.run(*arguments)


def test_score_takes_the_fields_of_records(tmp_path):
    found = score(ak.from_parquet(CASES / "structs.parquet"))
    np.testing.assert_array_equal(found["w0"], run(tmp_path, CASES / "structs.parquet")[0].w0)
