import numpy as np
import pandas as pd
import pytest
from helpers import DATA, HH, assert_same, pulls, reference, run

from bbwwmem_cli import score
from bbwwmem_cli.config.benchmarks import BENCHMARKS
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.hypotheses.higgs_pair import elements
from bbwwmem_cli.physics import cross_sections, hh

EVERYTHING = {"signal": {"benchmarks": ["JHEP04BM2", "JHEP03BM1"], "resonances": [400, 700]}, "output.mass": True}
TABLE = pd.read_csv(DATA / "weights_signals.csv")
STANDARD = reference().ref_w0.to_numpy()


@pytest.fixture(scope="module")
def found():
    return pd.DataFrame(score(TABLE, EVERYTHING))


def test_cross_sections_of_the_benchmarks():
    table = pd.read_csv(DATA / "eft_benchmarks.csv").set_index("name")
    assert {name: tuple(row[:5]) for name, row in table.iterrows()} == BENCHMARKS
    terms = hh.interferences(hh.at_angles(hh.tabulate(125.1, 0.00407, 172.8), hh.cell_sines(64)))
    each = cross_sections.higgs_pair(hh.over_angles(terms), elements.gluon(load()), 125.1, 13000.0)
    sigmas = np.array([hh.coupling_products(couplings) @ each for couplings in BENCHMARKS.values()])
    np.testing.assert_allclose(sigmas / sigmas[0], table.ratio, rtol=0.005)


@pytest.mark.parametrize(("name", "tail"), [("JHEP04BM2", 0.03), ("JHEP03BM1", 0.03), ("m400", 0.05), ("m700", 0.05)])
@pytest.mark.statistical
def test_reference_weights(found, name, tail):
    exact = TABLE[f"ref_w0_{name}"]
    counts = (STANDARD > 1e-60) & (exact > (1e-3 * STANDARD if name[0] == "m" else 0))
    gap = np.abs(found[f"w0_{name}"] - exact)[counts]
    assert np.median(gap / exact[counts]) < 0.01 and np.quantile(gap / exact[counts], 0.95) < tail
    assert (gap < 3 * np.hypot(found[f"w0_err_{name}"], TABLE[f"ref_w0_{name}_err"])[counts]).mean() > 0.95


@pytest.mark.statistical
def test_the_mass(found):
    has_mass = STANDARD > 1e-60
    assert np.median(np.abs(found.m_hh / TABLE.ref_m_hh - 1)[has_mass]) < 0.005
    assert np.median(np.abs(found.m_hh_spread / TABLE.ref_m_hh_spread - 1)[has_mass]) < 0.02
    assert (found.m_hh.isna() == (found.m_ll**2 > 125.1**2 - 80.4**2)).all()


def test_a_point_of_ones_own_equals_the_nominal_couplings(found):
    couplings = {"c2": 0.5, "cg": -0.8, "c2g": 0.6}
    own = score(TABLE, {"signal.points": [{"name": "mine"} | couplings]})
    np.testing.assert_allclose(own["w0_mine"], found.w0_JHEP04BM2, rtol=1e-6)
    assert (np.abs(pulls(own, score(TABLE, {"signal": couplings}), "w0", "_mine")) < 3).mean() > 0.97


@pytest.mark.parametrize("model", [[], ["full", {"selection.jets.min_tags": 1}]])
def test_further_signals_change_no_other_column(tmp_path, model):
    settings = [*model, {"variations.up.shift.jet_scale": 1.02, "signal.kappa_lambda_scan": [5]}]
    plain, _ = run(tmp_path, HH, settings, entries=":40")
    rows, _ = run(tmp_path, HH, [*settings, EVERYTHING], entries=":40")
    scan = [name for name in plain if name.endswith("_kl5")]
    assert_same(rows[plain.columns], plain, scan)
    np.testing.assert_allclose(rows[scan], plain[scan], rtol=1e-9)
    assert_same(run(tmp_path, HH, [*settings, EVERYTHING], entries="20:40")[0], rows.query("entry >= 20"))
    assert 1.0 < (rows.m_hh_up / rows.m_hh).median() < 1.02
    assert ("log_ratio_all_m400_up" in rows) == bool(model) and "P_JHEP04BM2_up" in rows


def test_vegas_agrees():
    table = TABLE.iloc[[0]]
    slow = score(table, ["paper", EVERYTHING, {"integrator.calls": {"signal": 100_000, "background": 1000}}])
    for name in ("w0_JHEP04BM2", "w0_m700", "m_hh"):
        assert slow[name][0] == pytest.approx(table[f"ref_{name}"].iloc[0], rel=0.1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"signal.benchmarks": ["JHEP4BM2"]}, "nearest is JHEP04BM2"),
        ({"signal.resonances": [200]}, "above 250.2"),
        ({"signal.resonances": [400, 400.0]}, "twice"),
        ({"signal.points": [{"name": "a b"}]}, "letters, digits"),
        ({"signal.points": [{"name": "a", "kappa_t": 0}]}, "no signal"),
        ({"signal.points": [{"name": "all"}], "background.also": ["tw"]}, "two output columns"),
        ({"variations.x.signal.resonances": [400]}, "which all share"),
        ({"background.also": ["tt"]}, "tw or llbb"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        score(TABLE[:1], settings)
