import awkward as ak
import numpy as np
import pytest
from helpers import HH, SHARED, assert_same, delphes_leaves, needs_shared, run, write_tree

from bbwwmem_cli.errors import InputError
from bbwwmem_cli.events.hard_process import ParticleRecord, decay_products, share_with_false_mothers

INCOMING = [(21, -1, 21), (21, -1, 21)]
# Each particle's code, mother and Pythia 8 status; and the places of those that belong to the hard process.
RECORDS = {
    "Z to neutrinos": ([(25, 0, 22), (23, 2, 22), (12, 3, 1), (-12, 3, 1), (13, 2, 1), (-13, 2, 1)], [4, 5, 6, 7]),
    "a heavy Higgs boson": ([(35, 0, 22), (5, 2, 23), (-5, 2, 23), (5, 3, 51)], [3, 4]),
    "no resonance listed": ([(11, 0, 1), (-12, 0, 1), (5, 0, 23), (21, 4, 51), (5, 5, 51), (11, 6, 1)], [2, 3, 4]),
    "two equal leptons": ([(24, 0, 22), (24, 0, 22), (-11, 2, 1), (-11, 3, 1)], [4, 5]),
    "four leptons from a Higgs boson": ([(25, 0, 22), (11, 2, 1), (-11, 2, 1), (11, 2, 1), (-11, 2, 1)], [3, 4, 5, 6]),
    "a decay listed twice": ([(24, 0, 22), (-11, 2, 23), (24, 2, 52), (-11, 4, 1)], [3]),
    "a τ and a hadron": ([(24, 0, 22), (-15, 2, 2), (-11, 3, 1), (9010221, 0, 2), (13, 5, 1)], [3]),
}


@pytest.mark.parametrize("has_status", [True, False])
@pytest.mark.parametrize("name", RECORDS)
def test_any_generators_record(name, has_status):
    particles, expected = RECORDS[name]
    if name == "no resonance listed" and not has_status:
        particles = particles[:-1]
    code, mother, status = np.array((INCOMING + particles) * 2).T
    size = len(code) // 2
    record = ParticleRecord(np.repeat([0, 1], size), code, mother, status if has_status else None)
    assert decay_products(record)[0].tolist() == expected + [place + size for place in expected]
    assert share_with_false_mothers(record) == 0


@pytest.mark.parametrize("stale", [lambda m: 7 * m + 3, lambda m: m + 2, lambda m: 0 * m + 500])
def test_false_mothers_are_not_trusted(tmp_path, stale, caplog, nominal):
    leaves = delphes_leaves()
    leaves["Particle.M1"] = ak.values_astype(stale(leaves["Particle.M1"]), np.int32)
    truth = {"selection.level": "truth"}
    by_status = run(tmp_path, write_tree(tmp_path / "stale.root", leaves), truth)[0]
    assert_same(by_status, run(tmp_path, HH, truth)[0], ["source"])
    path = write_tree(tmp_path / "filtered.root", leaves | {"Particle.Status": leaves["Particle.Status"] * 0 + 3})
    for settings in ({"selection.level": "truth"}, {"output.truth_match": True}):
        with pytest.raises(InputError, match=r"mother indices in Particle\.M1"):
            run(tmp_path, path, settings)
    assert len(run(tmp_path, path)[0]) == len(nominal[0]) and "calibration is not checked" in caplog.text


@needs_shared
def test_drell_yan_has_a_truth_level(tmp_path):
    rows, _ = run(tmp_path, SHARED / "samples/analysis/llbb.root", {"selection.level": "truth"}, entries=":200")
    assert len(rows) > 100 and rows.m_ll.between(11, 77).all()
