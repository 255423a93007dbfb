"""Against MadGraph and HPAIR. The couplings that cancel in w are put back here."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import DATA

from bbwwmem_cli.physics import hh, top_loop, ttbar
from bbwwmem_cli.physics.vectors import Four, add, beam_axis, dot

P = {k: float(v) for k, v in yaml.safe_load((DATA / "me_parameters.yaml").read_text()).items() if isinstance(v, float)}
MASSES = P["m_top"], P["m_w"], P["m_b"]


def load(name):
    table = pd.read_csv(DATA / name)
    names = ("b", "bbar", "lp", "nu", "lm", "nubar")
    return table, [Four._make(table[f"{n}_{part}"].to_numpy() for part in ("E", "px", "py", "pz")) for n in names]


def propagator(lepton, neutrino):
    return (2 * dot(lepton, neutrino) - P["m_w"] ** 2) ** 2 + (P["m_w"] * P["width_w"]) ** 2


@pytest.mark.parametrize(
    ("name", "column", "production"),
    [
        ("me_ttbar_gg.csv", "me2_no_tchannel_width", ttbar.gluon_fusion),
        ("me_ttbar_qq.csv", "me2", ttbar.quark_annihilation),
    ],
)
def test_top_pair(name, column, production):
    table, (b, bbar, lp, nu, lm, nubar) = load(name)
    angles = ttbar.spin_angles(add(b, add(lp, nu)), add(bbar, add(lm, nubar)), lp, lm, P["m_top"])
    value = 4 * (4 * np.pi * P["alpha_s"]) ** 2 * production(angles) / (P["m_top"] * P["width_top"]) ** 4
    for quark, lepton, neutrino in ((b, lp, nu), (bbar, lm, nubar)):
        value *= 2 * P["g_weak"] ** 4 * ttbar.top_decay(dot(quark, lepton), *MASSES) / propagator(lepton, neutrino)
    np.testing.assert_allclose(value, table[column], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "column", "kappa"),
    [
        ("me_hh_fulltop.csv", "me2", 1),
        ("me_hh_fulltop.csv", "me2_kl0", 0),
        ("me_hh_fulltop.csv", "me2_kl5", 5),
        ("me_hh_heft.csv", "me2", 1),
    ],
)
def test_higgs_pair(name, column, kappa):
    table, (b, bbar, lp, nu, lm, nubar) = load(name)
    m_h = P["m_higgs"]
    v = P["vev"]
    higgs = add(b, bbar)
    system = add(higgs, add(add(lp, nu), add(lm, nubar)))
    mass2 = dot(system, system)
    cosine = dot(higgs, beam_axis(system, mass2)) / np.sqrt(mass2 / 4 - m_h**2)
    if "heft" in name:
        factors = top_loop.heavy_top_form_factors(mass2.shape)
    else:
        factors = top_loop.form_factors(np.sqrt(mass2), cosine, m_h, P["m_top"])
    production = hh.squared(hh.diagrams(np.sqrt(mass2), factors, m_h, P["width_higgs"]), (kappa, 1, 0, 0, 0))
    leptonic = hh.leptonic_decay(dot(lm, nu), dot(lp, nubar), 2 * dot(lm, nubar), P["m_w"], P["width_w"])
    value = (P["alpha_s"] * m_h**2 / (16 * np.pi * v**2)) ** 2 * production / (m_h * P["width_higgs"]) ** 4
    value *= 6 * (P["m_b"] / v) ** 2 * (m_h**2 - 4 * P["m_b"] ** 2)
    value *= 4 * P["g_weak"] ** 6 * P["m_w"] ** 2 * leptonic / propagator(lp, nu)
    np.testing.assert_allclose(value, table[column], rtol=1e-5)


def test_form_factors():
    table, _ = load("me_hh_fulltop.csv")
    found = top_loop.form_factors(table.sqrts.to_numpy(), table.costheta.to_numpy(), P["m_higgs"], P["m_top"])
    for name, value in zip(("Ftri", "Fbox", "Gbox"), found, strict=True):
        np.testing.assert_allclose(value, table[f"{name}_re"] + 1j * table[f"{name}_im"], atol=1e-5, rtol=0)


def test_a_heavy_top_gives_the_infinite_mass_form():
    found = top_loop.form_factors(np.array([400.0]), np.array([0.3]), 125.1, 1900.0)
    np.testing.assert_allclose(np.concatenate(found), [2 / 3, -2 / 3, 0], atol=3e-3)


def test_the_table_follows_the_formula():
    table = hh.squared(hh.tabulate(125.1, 0.00407, 172.8), (1, 1.3, 0, 0, 0), hh.cell_sines(hh.ANGLE_CELLS))
    rows = np.arange(60, 1024, 37)
    columns = np.arange(11, hh.ANGLE_CELLS, 62)
    mass = hh.cell_masses(125.1)[rows, None]
    sine = hh.cell_sines(hh.ANGLE_CELLS)[columns]
    factors = top_loop.form_factors(mass, np.sqrt(1 - sine**2), 125.1, 172.8)
    exact = hh.squared(hh.diagrams(mass, factors, 125.1, 0.00407), (1, 1.3, 0, 0, 0))
    np.testing.assert_allclose(table[np.ix_(rows, columns)], exact, rtol=2e-3)


def test_decay_norms():
    assert ttbar.top_decay_norm(*MASSES) == pytest.approx(8.0469e7, rel=1e-4)
    assert hh.leptonic_decay_norm(125.1, 80.4, 2.085) == pytest.approx(76.854, rel=1e-4)
