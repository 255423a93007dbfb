"""The parts of scripts/simulate.py that need no generator."""

import gzip
import json

import awkward as ak
import numpy as np
import pytest
from helpers import CASES
from simulation import analysis_file, detector, hard_events

from bbwwmem_cli.analysis.settings import read_analysis

LHE = CASES / "run_01" / "unweighted_events.lhe.gz"


def test_thinning_keeps_the_sum_of_weights():
    def weights(seed):
        ((text, count),) = hard_events.pieces(LHE, True, seed)
        found = [float(event.split()[2]) for event in text.split("<event>")[1:]]
        assert len(found) == count
        return found

    events = gzip.decompress(LHE.read_bytes()).count(b"<event")
    samples = [weights(seed) for seed in range(200)]
    assert np.mean(list(map(len, samples))) < 0.7 * events
    assert np.mean(list(map(sum, samples))) == pytest.approx(events * hard_events.picobarns(LHE), rel=0.08)


def test_a_card_keeps_only_the_jet_finders_that_are_used():
    card = """set ExecutionPath {
  Wanted
  Fat
  Scale
}
module FastJetFinder Wanted {}
module FastJetFinder Fat {}
module EnergyScale Scale { set InputArray Wanted/jets }
module TreeWriter TreeWriter {
  add Branch Scale/jets Jet Jet
  add Branch Fat/jets FatJet Jet
}"""
    text = detector.trimmed(card)
    assert text.partition("}")[0].split()[3:] == ["Wanted", "Scale"] and "FatJet" not in text and "jets Jet Jet" in text


def test_the_pruned_record_keeps_daughters_that_did_not_radiate():
    particles = {
        "PID": [2212, 21, 211, 24, -11, 12, 22],
        "Status": [4, 21, 1, 22, 1, 1, 1],
        "M1": [-1, 2, 0, 1, 3, 3, 2],
    }
    found = detector.pruned(ak.zip({name: [values] * 2 for name, values in particles.items()}))
    assert found.PID.tolist() == [[2212, 21, 24, -11, 12]] * 2 and found.M1.tolist() == [[-1, -1, 1, 2, 2]] * 2


def test_the_analysis_file_has_one_sample_of_top_pairs(tmp_path):
    for name, picobarns in (("hh", 0.0145), ("ttbar", 22.65), ("ttbar_nlo", 33.8)):
        (tmp_path / f"{name}.root").touch()
        (tmp_path / f"{name}.json").write_text(json.dumps({"pb": picobarns}))
    analysis_file.write(tmp_path)
    for file, name in (("analysis.yaml", "ttbar"), ("analysis_nlo.yaml", "ttbar_nlo")):
        samples = read_analysis(str(tmp_path / file)).samples
        assert list(samples) == ["hh", name] and samples[name].cross_section == pytest.approx(37980, rel=1e-3)
