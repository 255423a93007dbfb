"""The tW and ℓℓbb matrix elements, against MadGraph's."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

from bbwwmem_cli.channels.dilepton.llbb import production
from bbwwmem_cli.channels.dilepton.llbb.process import DrellYan
from bbwwmem_cli.channels.dilepton.tw.process import SingleTop
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.physics import llbb, tw
from bbwwmem_cli.physics.vectors import Four, add, dot, in_rest_frame

M_T = 172.8
M_W = 80.4
M_Z = 91.1876
M_B = 4.18
STRONG = 4 * np.pi * 0.118
WEAK = 0.6530729768235097**2
CHARGE2 = WEAK * (1 - M_W**2 / M_Z**2)


def vectors(table, *names):
    return [Four._make(table[f"{name}_{part}"].to_numpy(float) for part in ("E", "px", "py", "pz")) for name in names]


def test_single_top():
    table = pd.read_csv(DATA / "me_tw.csv")
    gluon, quark, b, lepton, neutrino, lone, lone_neutrino = vectors(
        table, "in1", "in2", "b", "lp", "nu", "lm", "nubar"
    )
    top = add(b, add(lepton, neutrino))
    either_beam = tw.production(top, add(lone, lone_neutrino), lepton, lone, M_T, M_W)
    found = STRONG * WEAK * np.where(gluon.z > 0, *either_beam)
    np.testing.assert_allclose(found, table.me2_prod, rtol=1e-5)
    decays = WEAK**3 * 2 * M_W**2 * dot(top, lepton) * dot(b, neutrino) / (3 * (M_T * 1.42) ** 2 * (M_W * 2.085) ** 4)
    np.testing.assert_allclose(found * decays, table.me2, rtol=1e-5)
    mean = STRONG * WEAK * tw.unpolarised(2 * dot(gluon, quark), dot(top, gluon), M_T, M_W)
    np.testing.assert_allclose(mean, table.me2_2to2, rtol=1e-5)


def test_drell_yan():
    table = pd.read_csv(DATA / "me_llbb.csv")
    particles = llbb.Final(*vectors(table, "b", "bbar", "lp", "lm"))
    system = production.total(particles)
    final = llbb.Final(
        *(
            in_rest_frame(p, mass, system, dot(system, system))
            for p, mass in zip(particles, (M_B, M_B, 0, 0), strict=True)
        )
    )
    constants = llbb.Electroweak(M_B, M_W, M_Z, 2.4952)
    exchanged = final._replace(quark=final.antiquark, antiquark=final.quark)
    turned = llbb.Final(*(Four(e, x, -y, -z) for e, x, y, z in final))
    for state, order, is_reversed in ((final, 0, 0), (exchanged, 1, 0), (turned, 0, 1)):
        found = llbb.gluon_fusion(state, constants), *llbb.quark_annihilation(state, constants, is_reversed)
        for orders, name in zip(found, ("me2", "me2_uubar", "me2_ddbar"), strict=True):
            np.testing.assert_allclose(orders[order] * (STRONG * CHARGE2) ** 2, table[name], rtol=1e-5)


@pytest.mark.statistical
def test_cross_sections():
    assert SingleTop(load()).cross_section == pytest.approx(1.14786e-7, rel=2e-3)
    # One draw scatters by 0.17%. The next test holds the mean of several to 0.3%.
    assert DrellYan(load()).cross_section * CHARGE2**2 / production.UNIT == pytest.approx(4.529e-11, rel=6e-3, abs=0)


@pytest.mark.statistical
def test_the_fiducial_cross_section_hardly_depends_on_its_points():
    process = DrellYan(load())
    found = np.array([process.fiducial_cross_section(seed) for seed in range(1, 9)]) * CHARGE2**2 / production.UNIT
    assert np.std(found) / 4.529e-11 < 0.004
    assert np.mean(found) == pytest.approx(4.529e-11, rel=3e-3, abs=0)
