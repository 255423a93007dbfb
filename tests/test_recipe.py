"""The parts of scripts/simulate.py that need no generator."""

import gzip
import json
import math
import random
import re
from dataclasses import replace

import awkward as ak
import click
import numpy as np
import pytest
import simulate
import uproot
import yaml
from click.testing import CliRunner
from helpers import CASES
from simulation import analysis_file, detector, hard_events, lhe_file, madgraph, programs
from simulation.sample import Sample
from simulation.slices import SLICES, Likeness

from bbwwmem_cli.analysis.settings import read_analysis

LHE = CASES / "run_01" / "unweighted_events.lhe.gz"


def test_thinning_keeps_the_sum_of_weights():
    sample = Sample("ttbar", 13000, 100, 1, enriches=True)

    def weights(seed):
        ((text, count),) = hard_events.pieces(LHE, sample.thinning, sample.piece_size, seed)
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


def event_of(particles, weight=1.0):
    """Return an LHE event of massless final particles, each given as its code, p_T, rapidity and azimuth."""
    lines = [f"{len(particles)} 1 {weight} 173 0.0075 0.11\n"]
    for code, pt, rapidity, phi in particles:
        momentum = [math.cos(phi), math.sin(phi), math.sinh(rapidity), math.cosh(rapidity)]
        lines.append(f"{code} 1 1 2 0 0 {' '.join(repr(pt * part) for part in momentum)} 0 0 9\n")
    return lines


def toy_events(count, seed):
    rng = random.Random(seed)
    for _ in range(count):
        codes = (rng.choice((11, 13, 15)), rng.choice((-11, -13, -15)), 12, -14, 5, -5)
        yield event_of([(code, rng.uniform(10, 90), rng.gauss(0, 0.7), rng.uniform(-2, 2)) for code in codes])


def passes(fortran, likeness):
    """Say whether the last statement of a slice's function keeps this likeness."""
    (condition,) = re.findall(r"dummy_cuts = (.*)", fortran)
    for old, new in ((".ge.", ">="), (".lt.", "<"), (".and.", "and"), ("d0", "")):
        condition = condition.replace(old, new)
    return eval(condition, {"likeness": likeness})


class Generators:
    """Stand-ins for the programs. MadGraph's draws from toy top pairs of 20 pb, and Delphes' writes the weights."""

    def __init__(self):
        self.population = list(toy_events(3000, seed=0))
        self.likeness = SLICES["ttbar"][0].likeness.of
        self.likenesses = [self.likeness(event) for event in self.population]
        self.most_events = 1_000_000
        self.takes_cuts = True
        self.seeds = []

    def run(self, program, arguments, folder, made):
        return self.madgraph(folder) if program == "mg5_aMC" else self.delphes(folder)

    def madgraph(self, folder):
        settings = dict(re.findall(r"set (\w+) (.*)", (folder / "commands.mg5").read_text()))
        allowed = self.population
        if "custom_fcts" in settings and self.takes_cuts:
            fortran = (folder / settings["custom_fcts"]).read_text()
            allowed = [event for event, value in zip(allowed, self.likenesses, strict=True) if passes(fortran, value)]
        self.seeds.append(settings["iseed"])
        drawn = random.Random(settings["iseed"]).choices(allowed, k=min(int(settings["nevents"]), self.most_events))
        weighted = [lhe_file.scaled(event, 20 * len(allowed) / len(self.population)) for event in drawn]
        (folder / "made.lhe.gz").write_bytes(gzip.compress(lhe_file.text(["beams\n"], weighted).encode(), 1))
        return folder / "made.lhe.gz"

    def delphes(self, folder):
        """Write each event's weight, and its likeness in place of every other leaf."""
        texts = re.findall(r"(?s)<event>\n(.*?)</event>", (folder / "events.lhe").read_text())
        events = [text.splitlines() for text in texts]
        likenesses = np.array([[self.likeness(event)] for event in events])
        branches = {f"{name}.{leaf}": likenesses for name, leaves in detector.LEAVES.items() for leaf in leaves}
        branches["Event.Weight"] = np.array([[lhe_file.weight(event)] for event in events])
        branches["Particle.M1"] = np.full(likenesses.shape, -1)
        lists = {name: ak.from_regular(values) for name, values in branches.items()}
        with uproot.recreate(folder / "all.root") as file:
            file.mktree("Delphes", {name: values.type.content for name, values in lists.items()}).extend(lists)
        return folder / "all.root"


@pytest.fixture
def generators(monkeypatch):
    stand_ins = Generators()
    monkeypatch.setattr(programs, "run", stand_ins.run)
    return stand_ins


def run_recipe(folder, *flags):
    (folder / "toy.tcl").touch()
    return CliRunner().invoke(simulate.main, [str(folder), "--card", str(folder / "toy.tcl"), *flags])


def weights_and_likenesses(folder, name="toy"):
    with uproot.open(folder / name / "ttbar.root") as file:
        return [ak.to_numpy(file["Delphes"][leaf].array()[:, 0]) for leaf in ("Event.Weight", "MissingET.MET")]


def test_the_likeness_is_that_of_a_hand_calculation_after_any_boost_along_the_beam():
    # The pair has p_T = 60 and m = 80, the neutrinos p_T = 30 along it, and the b quarks m = 100.
    turn = math.atan2(4, 3)
    by_hand = math.log(4) + 2 * math.log(3) - 3 * 2 * turn - 4 * (130**2 - 90**2) / 100**2 - 5
    for boost in (0, 1.3, -2):
        leptons = [(15, 50, boost, turn), (-13, 50, boost, -turn), (-16, 10, 1, 0), (14, 20, -2, 0)]
        event = event_of([*leptons, (5, 50, boost, 1), (-5, 50, boost, 1 + math.pi)])
        assert Likeness(pt_ww=1, pt_ll=2, dr_ll=3, mt=4, m_bb=5).of(event) == pytest.approx(by_hand)


@pytest.mark.parametrize("process", SLICES)
def test_every_likeness_passes_the_cuts_of_exactly_one_slice(process):
    slices = SLICES[process]
    functions = [part.cuts() for part in slices]
    edges = [part.low for part in slices[1:]]
    for likeness in [-1e30, 1e30, *edges, *np.nextafter(edges, -np.inf), *np.random.default_rng(1).normal(3, 5, 50)]:
        assert sum(passes(function, likeness) for function in functions) == 1
    # Fortran drops the end of a longer line.
    assert max(len(line) for function in functions for line in function.splitlines()) <= 132


def test_the_runs_add_up_to_the_events_and_none_has_over_a_million():
    rng = random.Random(2)
    for events in [100, 1_000_000, 1_000_001, *(rng.randrange(100, 30_000_000) for _ in range(20))]:
        for process, is_sliced in [("hh", False), *((process, True) for process in SLICES)]:
            runs = [run for part in Sample(process, 13000, events, 1, is_sliced=is_sliced).runs() for run in part]
            assert sum(run.events for run in runs) == events
            assert all(0 < run.events <= 1_000_000 for run in runs)
            assert len({run.seed for run in runs}) == len(runs)


def test_slices_give_the_spectrum_of_the_whole_process(generators, tmp_path, monkeypatch):
    monkeypatch.setattr(madgraph, "MOST_IN_A_RUN", 200)
    monkeypatch.setattr(hard_events, "PIECE", 300)
    assert run_recipe(tmp_path, "--process", "ttbar", "--slices", "--events", "1000").exit_code == 0
    weights, likenesses = weights_and_likenesses(tmp_path)
    femtobarns = yaml.safe_load((tmp_path / "toy" / "analysis.yaml").read_text())["samples"]["ttbar"]["cross_section"]
    assert femtobarns == pytest.approx(20_000 * analysis_file.FACTORS["ttbar"], rel=1e-3)
    edges = [-np.inf, *(part.high for part in SLICES["ttbar"])]
    true_shares = np.histogram(generators.likenesses, edges)[0] / len(generators.likenesses)
    assert np.histogram(likenesses, edges, weights=weights)[0] / weights.sum() == pytest.approx(true_shares)
    assert np.histogram(likenesses, edges)[0].tolist() == [130, 190, 200, 220, 260]
    # The first entries are a fair sample too. The error of their mean weight is below 8%.
    assert weights[:300].mean() == pytest.approx(20, rel=0.35)


def test_a_sample_goes_on_beyond_one_run_and_a_short_run_is_reported(generators, tmp_path, monkeypatch):
    monkeypatch.setattr(madgraph, "MOST_IN_A_RUN", 100)
    monkeypatch.setattr(hard_events, "dilepton_thinning", lambda event, enriches: 1)
    generators.most_events = 100
    done = run_recipe(tmp_path, "--process", "ttbar", "--events", "250")
    weights, _ = weights_and_likenesses(tmp_path)
    assert weights.tolist() == [20] * 250 and len(set(generators.seeds)) == 3 and "Warning" not in done.output
    assert json.loads((tmp_path / "toy" / "ttbar.json").read_text())["pb"] == 20

    generators.most_events = 70
    assert "only 70 of 100 events" in run_recipe(tmp_path, "--process", "tw", "--events", "100").output


def test_a_madgraph_that_ignores_the_cuts_is_refused(generators, tmp_path):
    generators.takes_cuts = False
    done = run_recipe(tmp_path, "--process", "ttbar", "--slices", "--events", "500")
    assert done.exit_code == 1 and "did not apply" in done.output and not list(tmp_path.glob("lhe/*.gz"))


def test_samples_with_and_without_taus_do_not_share_a_folder(generators, tmp_path):
    assert run_recipe(tmp_path, "--process", "ttbar", "--events", "100").exit_code == 0
    done = run_recipe(tmp_path, "--process", "tw", "--taus", "--events", "100")
    assert done.exit_code == 1 and "was made without --taus" in done.output and len(generators.seeds) == 1


def test_taus_come_only_when_they_are_asked_for():
    for process in ("ttbar", "ttbar_nlo", "tw"):
        plain = Sample(process, 13000, 20000, 1)
        ((without,),) = plain.runs()
        ((with_taus,),) = replace(plain, has_taus=True).runs()
        added = [line for line in with_taus.commands() if line not in without.commands()]
        assert added == ["define l+ = e+ mu+ ta+", "define l- = e- mu- ta-"] == with_taus.commands()[1:3]
        assert without.name != with_taus.name
    for signal in (Sample("hh", 13000, 100, 1), Sample("resonance", 13000, 100, 1, mass=400)):
        assert re.search(r"24:onIfAny = 11 13 *\n", signal.shower_settings())
        assert "24:onIfAny = 11 13 15\n" in replace(signal, has_taus=True).shower_settings()


def test_a_plain_sample_keeps_the_file_and_the_seed_of_earlier_releases():
    ((run,),) = Sample("ttbar", 13000.0, 20000, 1).runs()
    assert run.name == "ttbar_13000GeV_20000events_seed12866709"


def test_resonances_get_an_analysis_file_of_their_own(tmp_path):
    records = {
        "hh": {"pb": 0.0145, "made from": {"taus": True}},
        "ttbar": {"pb": 22.65 * 9 / 4, "made from": {"taus": True}},
        "x1000": {"pb": 1, "made from": {"taus": True, "mass": 1000}},
        "x400": {"pb": 1, "made from": {"taus": True, "mass": 400}},
    }
    for name, record in records.items():
        (tmp_path / f"{name}.root").touch()
        (tmp_path / f"{name}.json").write_text(json.dumps(record))
    analysis_file.write(tmp_path)
    leptons = (3 * 0.1067) ** 2
    decays = 2 * 0.5824 * 0.2137 * leptons
    femtobarns = json.loads((tmp_path / "fb.json").read_text())
    assert femtobarns == pytest.approx({"hh": 30.77 * decays, "ttbar": 833_900 * leptons}, rel=1e-3)
    analysis = yaml.safe_load((tmp_path / "analysis_resonances.yaml").read_text())
    assert analysis["scan"] == "resonances" and list(analysis["samples"]) == ["x400", "x1000", "ttbar"]
    assert read_analysis(str(tmp_path / "analysis_resonances.yaml")).samples["x1000"].mass == 1000
    one_picobarn = pytest.approx(1000 * decays, rel=1e-3)
    assert analysis["samples"]["x400"] == {
        "files": "x400.parquet",
        "cross_section": one_picobarn,
        "signal": True,
        "mass": 400,
    }


def test_top_pairs_with_one_lepton_or_two_get_their_measured_branching_fractions(generators, tmp_path):
    # MadGraph's W boson goes to each lepton in a ninth of its decays. Its 22.65 pb are for two of e and μ.
    leptons = [(11, 40, 0, 0), (-12, 40, 0, 1), (5, 40, 0, 2), (-5, 40, 0, 3)]
    one = event_of([*leptons, (2, 40, 1, 0), (-1, 40, 1, 1)], 22.65 * 45 / 4)
    two = event_of([*leptons, (-15, 5, 1, 0), (16, 40, 1, 1)], 22.65 * 45 / 4)
    (run,) = simulate.planned(Sample("", 13000, 100, 1, channel="single-lepton"), ("ttbar",), ())[0].runs()[0]
    assert "define l+ = e+ mu+ ta+" in run.commands() and sum("j j" in line for line in run.commands()) == 2
    (tmp_path / "lhe").mkdir()
    text = lhe_file.text(["beams\n"], [one] * 80 + [two] * 20)
    (tmp_path / "lhe" / f"{run.name}.lhe.gz").write_bytes(gzip.compress(text.encode()))
    generators.likeness = lambda event: len(lhe_file.momenta(event, lhe_file.LEPTONS))

    assert run_recipe(tmp_path, "--channel", "single-lepton", "--process", "ttbar", "--events", "100").exit_code == 0
    weights, lepton_counts = weights_and_likenesses(tmp_path, "toy-single-lepton")
    analysis = (tmp_path / "toy-single-lepton" / "analysis.yaml").read_text()
    femtobarns = yaml.safe_load(analysis)["samples"]["ttbar"]["cross_section"] * weights / weights.sum()
    assert femtobarns[lepton_counts == 1].sum() == pytest.approx(833_900 * 2 * 0.3201 * 0.6741, rel=1e-3)
    assert femtobarns[lepton_counts == 2].sum() == pytest.approx(833_900 * 0.3201**2, rel=1e-3)
    assert "-c single-lepton" in analysis and "m_ll" not in analysis


def test_one_lepton_that_can_pass_keeps_an_event_from_being_thinned():
    sample = Sample("ttbar", 13000, 100, 1, channel="single-lepton")
    soft = (11, 12, 0, 0)
    forward = (13, 50, 3, 0)
    cases = [[soft], [forward], [soft, forward], [soft, (15, 30, 2, 0)], [(25, 100, 0, 0)]]
    assert [sample.thinning(event_of(particles)) for particles in cases] == [10, 10, 10, 1, 1]


@pytest.mark.parametrize("events", [101, 5000, 15_000, 30_001])
def test_a_single_lepton_signal_has_both_charges_and_their_branching_fraction(events, tmp_path, monkeypatch):
    charges = {"Pos": 0, "Neg": 0}

    def count(settings, text, size, *others):
        last_decays = settings.rpartition("24:onMode = off")[2]
        (leptonic,) = re.findall(r"24:on(\w+)IfAny = 11 13 15", last_decays)
        assert re.findall(r"24:on(\w+)IfAny = 1 2", last_decays) == list(set(charges) - {leptonic})
        charges[leptonic] += size

    monkeypatch.setattr(detector, "simulate", count)
    monkeypatch.setattr(
        detector, "join", lambda pieces, target: (target.touch(), target.with_suffix(".pieces").mkdir())
    )
    flags = ["--channel", "single-lepton", "--process", "resonance", "--mass", "400", "--events", str(events)]
    assert run_recipe(tmp_path, *flags).exit_code == 0
    assert sum(charges.values()) == events and abs(charges["Pos"] - charges["Neg"]) <= 8
    entry = analysis_file._entry(tmp_path / "toy-single-lepton", "x400")
    assert entry["cross_section"] == pytest.approx(1000 * 2 * 0.5824 * 0.2137 * 2 * 0.3201 * 0.6741, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "processes", "masses", "cause"),
    [
        ({"is_sliced": True}, ("hh", "ttbar_nlo"), (), "--slices is for"),
        ({"is_sliced": True, "enriches": True}, ("tw", "resonance"), (), "--enrich does nothing"),
        ({"has_taus": True}, ("llbb",), (), "tautaubb"),
        ({}, (), (400,), "add --process resonance"),
        ({}, ("resonance",), (7000,), "at most half"),
        ({}, ("wbb",), (), "add --channel single-lepton"),
        ({"channel": "single-lepton"}, ("hh", "llbb"), (), "has no llbb"),
        ({"channel": "single-lepton", "is_sliced": True}, (), (), "--slices goes by a pair"),
        ({"channel": "single-lepton", "enriches": True}, (), (), "--enrich goes by a pair"),
        ({"channel": "single-lepton", "has_taus": True}, (), (), "always has τ"),
    ],
)
def test_a_flag_that_applies_to_no_sample_is_refused(settings, processes, masses, cause):
    with pytest.raises(click.ClickException, match=cause):
        simulate.planned(Sample("", 13000, 100, 1, **settings), processes, masses)
