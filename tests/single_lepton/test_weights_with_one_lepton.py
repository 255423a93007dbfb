"""The single-lepton weights against an independent program, and each shortcut against the long way round."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from single_lepton.lepton_samples import MODEL, ONE_LEPTON_HH, ONE_LEPTON_TTBAR, events_of

from bbwwmem_cli.channels.densities import densities, seeds_of
from bbwwmem_cli.channels.single_lepton.explaining import posteriors
from bbwwmem_cli.channels.single_lepton.hh.process import HiggsPair
from bbwwmem_cli.channels.single_lepton.process import mean_of, system_mass
from bbwwmem_cli.channels.single_lepton.terms import TermBuilder
from bbwwmem_cli.channels.single_lepton.ttbar.process import TopPair
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.kinematics import transverse
from bbwwmem_cli.events.record import ETA, PHI, Status, joined
from bbwwmem_cli.hypotheses.higgs_pair import elements
from bbwwmem_cli.hypotheses.higgs_pair.elements import resonance_cross_section
from bbwwmem_cli.hypotheses.process import open_set

REFERENCE = DATA / "weights_single_lepton.csv"
PRECISE = {"integrator": {"tolerance": 0.008, "seed": 101}}


def scored(events, *layers):
    return densities(events, load([MODEL, *layers]))


@pytest.fixture(scope="module")
def signal():
    return events_of(ONE_LEPTON_HH).rows(slice(0, 100))


@pytest.fixture(scope="module")
def mixture(signal):
    return joined([signal, events_of(ONE_LEPTON_TTBAR).rows(slice(0, 100))])


@pytest.fixture(scope="module")
def precise(mixture):
    return scored(mixture, PRECISE)


@pytest.mark.parametrize("column", ["w0", "w1"])
def test_the_weights_are_those_of_the_reference(column):
    reference = pd.read_csv(REFERENCE)
    off = np.abs(scored(events_of(REFERENCE)).value[column] / reference[f"ref_{column}"] - 1)
    is_precise = reference[f"ref_{column}_err"] < 0.03 * reference[f"ref_{column}"]
    assert np.median(off) < 0.03
    assert np.quantile(off[is_precise], 0.9) < 0.12


def test_each_kind_of_side_has_the_share_of_the_reference():
    reference = pd.read_csv(REFERENCE)
    events = events_of(REFERENCE)
    config = load([MODEL])
    columns = {
        HiggsPair: {1: "qq_on_shell", 2: "qq_off_shell", 3: "q_on_shell", 4: "q_off_shell"},
        TopPair: {1: "b_lost", 2: "three_jets", 3: "quark_lost", 4: "unseen_lepton"},
    }
    for kind_of_process, names in columns.items():
        process = kind_of_process(config)
        integrals = process.integrate(TermBuilder(events, config), seeds_of(events, config))
        for number, name in names.items():
            shares = process.share_of(integrals, [kind.number == number for kind in process.catalogue.kinds])
            assert shares.mean() == pytest.approx(reference[f"share_{name}"].mean(), rel=0.1), name


@pytest.mark.parametrize("column", ["w0", "w1"])
def test_the_weights_are_good_to_the_tolerance_and_their_errors_cover(mixture, precise, column):
    result = scored(mixture)
    off = result.value[column] / precise.value[column] - 1
    pulls = np.abs(off) * result.value[column] / result.error[column]
    assert np.quantile(np.abs(off), 0.68) < 0.03
    assert abs(np.median(off)) < 0.015
    assert np.mean(pulls < 1) > 0.68 and np.mean(pulls < 3) > 0.95
    assert np.mean(result.status == Status.OK) > 0.97


@pytest.mark.parametrize("seed", range(3))
def test_a_pair_whose_first_points_miss_its_peak_gets_more(seed):
    """In these events, a pair with a sixth of the weight or more starts out thousands of times too low."""
    events = events_of(ONE_LEPTON_HH).rows(np.array([118, 161, 436, 482]))
    result = scored(events, {"integrator.seed": seed})
    for column, values in scored(events, PRECISE).value.items():
        assert np.sort(np.abs(result.value[column] / values - 1))[-2] < 0.15


def test_a_coupling_has_the_same_weight_in_any_scan(signal):
    alone = scored(signal, {"signal.kappa_lambda_scan": [5]}).value["w0_kl5"]
    assert scored(signal, {"signal.kappa_lambda_scan": [-20, 0, 5]}).value["w0_kl5"] == pytest.approx(alone, rel=1e-9)


def test_too_few_calls_give_a_status(signal):
    result = scored(signal, {"integrator.calls.background": 200})
    assert (result.status == Status.TOLERANCE_NOT_REACHED).all()


def test_an_event_has_the_same_weights_among_any_others(mixture):
    order = np.random.default_rng(1).permutation(len(mixture))[:60]
    together = scored(mixture)
    apart = scored(mixture.rows(order))
    for column, values in apart.value.items():
        assert values.tolist() == together.value[column][order].tolist()


def turned(events, angle, mirrors):
    """Return the events turned about the beam, and then mirrored in z and in y if `mirrors` is −1."""

    def of_momenta(momenta):
        momenta = momenta.copy()
        momenta[..., PHI] = mirrors * (momenta[..., PHI] + angle)
        momenta[..., ETA] *= mirrors
        return momenta

    def of_vectors(vectors):
        momenta = np.stack([np.hypot(*vectors.T), 0 * vectors[:, 0], np.arctan2(vectors[:, 1], vectors[:, 0])], axis=1)
        return transverse(of_momenta(momenta))

    momenta = {name: of_momenta(getattr(events, name)) for name in ("leptons", "jets", "untagged")}
    return replace(events, **momenta, met=of_vectors(events.met), rest=of_vectors(events.rest))


@pytest.mark.parametrize(("angle", "mirrors"), [(2.1, 1), (0.4, -1)])
def test_the_weights_do_not_depend_on_the_axes(mixture, precise, angle, mirrors):
    result = scored(turned(mixture, angle, mirrors))
    for column, values in result.value.items():
        assert np.quantile(np.abs(values / precise.value[column] - 1), 0.9) < 0.07


def test_asking_for_more_changes_no_nominal_column(signal):
    plain = scored(signal)
    more = {"signal": {"kappa_lambda_scan": [1, 5], "resonances": [400]}}
    result = scored(signal, more, {"output": {"mass": True, "reconstruction": True}})
    for column in ("w0", "w1"):
        assert result.value[column].tolist() == plain.value[column].tolist()
    assert result.value["w0_kl1"] == pytest.approx(plain.value["w0"], rel=1e-9)


@pytest.mark.parametrize(
    ("column", "couplings"), [("w0_kl5", {"kappa_lambda": 5}), ("w0_contact", {"c2": 1, "cg": -1})]
)
def test_further_couplings_are_those_of_a_run_of_their_own(signal, column, couplings):
    further = {"kappa_lambda_scan": [5], "points": [{"name": "contact", "c2": 1, "cg": -1}]}
    result = scored(signal, {"signal": further})
    expected = scored(signal, {"signal": couplings, "integrator.seed": 7}).value["w0"]
    off = np.abs(result.value[column] / expected - 1)
    assert np.median(off) < 0.04
    assert np.mean(off * expected < 3 * result.error[column]) > 0.93


def test_resonances_of_all_masses_give_the_mass_and_are_normalised(signal):
    events = signal.rows(slice(0, 14))
    masses = np.geomspace(262, 1300, 48).round()
    resonances = {"resonances": masses.tolist(), "resonance_width": 0.03}
    result = scored(events, {"signal": resonances, "output.mass": True, "integrator.tolerance": 0.06})
    likelihood = np.array([result.value[f"w0_m{mass:.0f}"] for mass in masses])
    mean = np.exp(np.log(masses) @ likelihood / likelihood.sum(axis=0))
    assert np.median(np.abs(mean / result.estimates["m_hh"] - 1)) < 0.01
    # A resonance that is wider than those which are narrowed from samples is integrated as it is.
    wide = scored(events, {"signal": {"resonances": [500], "resonance_width": 0.09}}).value["w0_m500"]
    config = load([MODEL, {"signal.resonance_width": 0.03}])

    mixing = np.exp(-0.5 * np.log(masses / 500) ** 2 / (0.09**2 - 0.03**2))
    mixing *= [resonance_cross_section(config, mass) for mass in masses]
    is_near = wide > 0.05 * result.value["w0"]
    assert is_near.sum() >= 5
    assert np.median((mixing @ likelihood / mixing.sum() / wide)[is_near]) == pytest.approx(1, abs=0.05)


def test_the_reconstruction_is_that_of_the_readings_and_obeys_the_event(signal):
    means = scored(signal, {"output.reconstruction": True}).estimates
    # A Higgs boson follows its two jets, and the two parents together recoil against little but the other jets.
    jets = transverse(signal.jets).sum(axis=1)
    assert np.corrcoef(means["hbb_px"], jets[:, 0])[0, 1] > 0.95
    assert np.corrcoef(means["hbb_py"], jets[:, 1])[0, 1] > 0.95
    assert (means["m_tt"] > 2 * 172.8).all()
    config = load([MODEL, PRECISE])
    means = scored(signal.rows(slice(0, 4)), PRECISE, {"output.reconstruction": True}).estimates
    for row in range(4):
        for posterior in posteriors(signal.rows(slice(row, row + 1)), [], config):
            assert sum(reading.share for reading in posterior.readings) == pytest.approx(1, abs=0.005)
            lost = sum(reading.share for reading in posterior.readings if "a lost" in reading.text)
            assert lost == pytest.approx(means[f"p_lost_{posterior.process}"][row], abs=0.005)
            for parent in posterior.readings[0].parents:
                momentum = sum(reading.share * reading.parents[parent] for reading in posterior.readings)
                assert momentum[:2] == pytest.approx([means[f"{parent}_p{axis}"][row] for axis in "xy"], abs=8)


def test_an_event_whose_posterior_is_hard_to_hit_still_gets_its_means():
    """At a loose tolerance, the first points that are drawn for some of these events miss it altogether."""
    events = events_of(ONE_LEPTON_TTBAR)
    for seed in range(4):
        config = load([MODEL, {"integrator": {"tolerance": 0.5, "seed": seed}}])
        integrals = HiggsPair(config).integrate(TermBuilder(events, config), seeds_of(events, config), samples=64)
        assert set(integrals.samples.event) == set(np.flatnonzero(integrals.value))


def test_the_samples_follow_the_integrand(signal):
    """The mean of a function over the samples is the ratio of two integrals, with and without that function."""
    config = load([MODEL, {"signal.resonance_width": 0.3, "integrator.tolerance": 0.015}])

    builder = TermBuilder(signal, config)
    seeds = seeds_of(signal, config)
    peaked = elements.resonance(config, 300)
    flat = HiggsPair(config, element=peaked._replace(peak=elements.NO_PEAK)).integrate(builder, seeds, samples=2000)
    peak = np.exp(-0.5 * (np.log(system_mass(flat.samples) / 300) / 0.3) ** 2)
    expected = HiggsPair(config, element=peaked).integrate(builder, seeds).value / flat.value
    ratios = mean_of(flat.samples, peak, len(signal)) / expected
    assert np.median(ratios) == pytest.approx(1, abs=0.01)
    assert np.quantile(np.abs(ratios - 1), 0.8) < 0.05


def test_quarks_add_to_the_gluons_by_the_textbook_matrix_elements(signal):
    config = load([MODEL])
    gluons = TopPair(config).integrate(TermBuilder(signal, config), seeds_of(signal, config), samples=500)
    samples = gluons.samples
    mass = system_mass(samples)
    energy, _, _, pz = samples.left[:4].astype(float) + samples.right[:4]
    rapidity = np.arctanh(pz / energy)
    x_a, x_b = (mass / 13000 * np.exp(sign * rapidity) for sign in (1, -1))

    def xf(code, x):
        return open_set("MSTW2008lo68cl", 0)(code, x, 2 * 172.8)

    quarks = sum(xf(code, x_a) * xf(-code, x_b) for code in (-4, -3, -2, -1, 1, 2, 3, 4))
    rho = (2 * 172.8 / mass) ** 2
    tau = (1 - (samples.left[3] - samples.right[3]) / np.hypot(mass, pz)) / 2
    squares = tau**2 + (1 - tau) ** 2
    product = tau * (1 - tau)
    elements_ratio = (
        4 / 9 * (squares + rho / 2) / ((1 / (6 * product) - 3 / 8) * (squares + rho - rho**2 / (4 * product)))
    )
    gain = 1 + mean_of(samples, elements_ratio * quarks / (xf(21, x_a) * xf(21, x_b)), len(signal))
    expected = gluons.value * gain * 403.1 / (403.1 + 71.8)
    ratios = scored(signal, {"background.quark_channel": True}).value["w1"] / expected
    assert np.median(ratios) == pytest.approx(1, abs=0.015)
    assert np.quantile(np.abs(ratios - 1), 0.68) < 0.04
