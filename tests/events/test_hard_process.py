from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from helpers import HH, assert_same, delphes_leaves, run, write_tree

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.events.hard_process import (
    ParticleRecord,
    decay_products,
    decay_products_by_status,
    final_state,
    share_with_false_mothers,
)
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.containers.branches import ArrayBranches
from bbwwmem_cli.io.readers.opening import collections_source, open_source
from bbwwmem_cli.io.readers.source import Needs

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
    "a W's quarks, and their shower": (
        [(24, 0, 22), (1, 0, 23), (2, 2, 23), (-1, 2, 23), (2, 4, 51), (21, 4, 51), (3, 7, 51), (-3, 7, 51)],
        [4, 5],
    ),
    "a W's quarks listed twice": ([(24, 0, 22), (4, 2, 23), (-3, 2, 23), (24, 2, 52), (4, 5, 2), (-3, 5, 2)], [3, 4]),
    "two W bosons to equal quarks": (
        [(24, 0, 22), (24, 0, 22), (2, 2, 23), (-1, 2, 23), (2, 3, 23), (-1, 3, 23)],
        [4, 5, 6, 7],
    ),
    "light quarks of a Z": ([(23, 0, 22), (2, 2, 23), (-2, 2, 23)], []),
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


def test_drell_yan_has_a_truth_level(tmp_path):
    rows, _ = run(tmp_path, Path(HH).with_name("example_llbb.root"), {"selection.level": "truth"}, entries=":200")
    assert len(rows) > 100 and rows.m_ll.between(11, 77).all()


# A top pair with W⁺ → μ ν and W⁻ → s c̄, beside two jets that together have the charge of the W⁻.
# Each particle's code, mother and LHE status.
SINGLE_LEPTON = [
    *[(1, -1, -1), (-2, -1, -1), (6, 0, 2), (-6, 0, 2), (1, 0, 1), (-2, 0, 1)],
    *[(24, 2, 2), (5, 2, 1), (-24, 3, 2), (-5, 3, 1), (-13, 6, 1), (14, 6, 1), (3, 8, 1), (-4, 8, 1)],
]


def codes_and_parents(fields):
    return list(zip(fields["code"].tolist(), fields["parent"].tolist(), strict=True))


@pytest.mark.parametrize("is_showered", [False, True])
def test_lhe_events_keep_the_quarks_of_a_w(is_showered):
    code, mother, status = np.array(SINGLE_LEPTON).T
    if is_showered:
        status = np.abs(status).clip(max=1)
    _, fields = final_state(np.zeros(len(code), int), code, status, mother)
    assert codes_and_parents(fields) == [(5, 6), (-5, -6), (-13, 24), (14, 24), (3, -24), (-4, -24)]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_quarks_of_a_w_are_found_by_their_status(sign):
    # The hard vertex gives a W and two jets of its charge. The W recoils, and only then decays.
    before_the_decay = [(2, 21), (-1, 21), (24, 22), (-24, 22), (2, 23), (-1, 23), (24, 62), (-24, 62)]
    hadronic = [*before_the_decay, (1, 23), (-2, 23), (4, 23), (-3, 23), (4, 51), (-3, 52), (211, 83)]
    leptonic = [*before_the_decay, (13, 1), (-14, 1), (-11, 1), (12, 1), (211, 83)]
    code, status = np.array(hadronic + leptonic).T
    owner = np.repeat([0, 1], [len(hadronic), len(leptonic)])
    places, fields = decay_products_by_status(ParticleRecord(owner, sign * code, np.zeros_like(code), status))
    assert places.tolist() == [8, 9, 10, 11, 23, 24, 25, 26]
    assert fields["parent"][:4].tolist() == [-24 * sign, -24 * sign, 24 * sign, 24 * sign]


def truth_and_digest_from_lhe(particles, folder):
    lines = [
        f"{code} {status} {mother + 1} 0 0 0 {10 + place} 5 3 50 0 0 9"
        for place, (code, mother, status) in enumerate(particles)
    ]
    head = f"<LesHouchesEvents>\n<init>\n2212 2212 6500 6500\n</init>\n<event>\n{len(lines)} 1 1 0 0 0\n"
    path = folder / "event.lhe"
    path.write_text(head + "\n".join(lines) + "\n</event>\n</LesHouchesEvents>\n")
    with open_source(expand([path])[0], load()) as source:
        return next(source.chunks()).content.truth, source.digest()


def truth_and_digest_from_delphes(particles, folder):
    code, mother, _ = np.array([particles]).transpose(2, 0, 1)
    pt = 10.0 + np.arange(len(particles))[None]
    leaves = {"PID": code, "M1": mother, "PT": pt, "Eta": pt / 100, "Phi": pt / 50}
    events = ak.Array({f"Particle.{leaf}": values.tolist() for leaf, values in leaves.items()})
    source = collections_source(ArrayBranches("events", events), load(), Needs(detector=False, truth=True))
    return next(source.chunks()).content.truth, source.digest()


@pytest.mark.parametrize("read", [truth_and_digest_from_lhe, truth_and_digest_from_delphes])
def test_the_quarks_of_a_w_reach_the_truth_and_not_the_digest(tmp_path, read):
    truth, digest = read(SINGLE_LEPTON, tmp_path)
    assert codes_and_parents(truth)[-2:] == [(3, -24), (-4, -24)]
    _, digest_without_quarks = read(SINGLE_LEPTON[:-2], tmp_path)
    assert digest and digest == digest_without_quarks


def test_leptons_that_come_from_no_w_are_found_by_their_status():
    code, status = np.array([[21, 21], [21, 21], [23, 22], [5, 23], [-5, 23], [11, 23], [-11, 23], [211, 83]]).T
    places, found = decay_products_by_status(ParticleRecord(np.zeros(8, int), code, np.zeros(8, int), status))
    assert places.tolist() == [3, 4, 5, 6] and found["parent"].tolist() == [0, 0, 23, 23]
