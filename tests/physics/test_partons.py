import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, SHARED, needs_shared

from bbwwmem_cli.errors import InputError
from bbwwmem_cli.physics import cross_sections, hh, partons, pdf_grid

MSTW = "MSTW2008lo68cl"
PICOBARN = 0.3893794e9  # in GeV⁻²


@pytest.fixture(autouse=True)
def own_reader(monkeypatch):
    monkeypatch.setitem(sys.modules, "lhapdf", None)


@pytest.fixture(scope="module")
def xf():
    return pdf_grid.Grid(pdf_grid.find_member(MSTW, 0)).xf


@pytest.fixture
def own_set(tmp_path):
    (tmp_path / "Mine").mkdir()
    return shutil.copyfile(pdf_grid.find_member(MSTW, 0), tmp_path / "Mine" / "Mine_0000.dat")


@pytest.mark.parametrize("name", [MSTW, pytest.param("CT10nlo", marks=needs_shared)])
def test_grid_matches_lhapdf(name, monkeypatch):
    monkeypatch.setenv("LHAPDF_DATA_PATH", f"/nowhere:{SHARED / 'pdf'}")
    rows = pd.read_csv(DATA / "pdf_lhapdf_values.csv").query("set == @name and x < 0.5")
    xf = pdf_grid.open_set(name, 0)
    np.testing.assert_allclose([xf(r.pid, np.array([r.x]), r.Q)[0] for r in rows.itertuples()], rows.xf, rtol=5e-3)


def test_a_grid_of_one_block_with_its_partons_in_another_order(own_set):
    def exact(code, x, scale):
        return (30 + code) * x**-0.3 * (1 - x) ** 4 * np.log(scale)

    x_knots = np.geomspace(1e-6, 1, 120)
    scale_knots = np.geomspace(1.3, 1e5, 25)
    codes = [2, 21, -1, 1, -2]
    values = [[exact(code, x, scale) for code in codes] for x in x_knots for scale in scale_knots]
    lines = [" ".join(map(str, numbers)) for numbers in (x_knots, scale_knots, codes, *values)]
    own_set.write_text("\n".join(["Format: lhagrid1", "---", *lines, "---", ""]))
    xf = pdf_grid.open_set(str(own_set.parent), 0)
    x = np.geomspace(1e-5, 0.3, 30)
    for code in codes:
        np.testing.assert_allclose(xf(code, x, 345.6), exact(code, x, 345.6), rtol=1e-3)


def test_kernel_tables_follow_the_grid(xf):
    x = np.geomspace(4e-4, 0.6, 500)
    fixed = partons.tabulate_gluon(xf, np.array([345.6]))
    np.testing.assert_allclose(np.exp(partons.log_gluon(fixed, x)) * x**2, xf(21, x, 345.6), rtol=3e-3)
    running = partons.tabulate_gluon(xf, np.geomspace(125, 3000, 10))
    for scale in (130.0, 400.0, 1500.0):
        found = partons.log_gluon_at(running, x, partons.scale_variable(scale**2))
        np.testing.assert_allclose(np.exp(found) * x**2, xf(21, x, scale), rtol=3e-3)


def test_a_gluon_that_turns_negative_stays_small(xf):
    def negative(code, x, scale):
        return xf(code, x, scale) * (0.7 - x)

    x = np.linspace(0.01, 0.99, 500)
    found = np.exp(partons.log_gluon(partons.tabulate_gluon(negative, np.array([345.6])), x)) * x**2
    np.testing.assert_allclose(found[x < 0.45], negative(21, x, 345.6)[x < 0.45], rtol=5e-3)
    assert found[x > 0.7].max() < negative(21, np.array([0.6]), 345.6)[0]


def test_cross_sections(xf):
    gluon = partons.tabulate_gluon(xf, np.array([345.6]))
    found = cross_sections.top_pair(gluon, partons.tabulate_quark_ratio(xf, 345.6, gluon), 172.8, 13000.0)
    np.testing.assert_allclose(np.array(found) * 4 * (4 * np.pi * 0.118) ** 2 * PICOBARN, [403.1, 71.8], rtol=5e-3)
    gluon = partons.tabulate_gluon(xf, np.geomspace(125, 3000, 10))
    couplings = (0.118 * 125.1**2 / (16 * np.pi * 246.22**2)) ** 2
    for m_top, femtobarn in ((172.8, 18.64), (None, 33.71 / 2)):
        found = cross_sections.higgs_pair(
            hh.over_angles(hh.squared(hh.tabulate(125.1, 0.00407, m_top), (1, 1, 0, 0, 0), hh.cell_sines(512))),
            gluon,
            125.1,
            13000.0,
        ).sum()
        assert found * couplings * PICOBARN * 1000 / 2 == pytest.approx(femtobarn, rel=5e-3)


@pytest.mark.parametrize(
    "damage",
    [
        lambda t: t[: len(t) // 2],
        lambda t: t[: t.rindex("\n---", 0, -10) + 5],
        lambda t: "",
        lambda t: t.replace("1.324100e+02", "x"),
        lambda t: t.replace("1.324100e+02", "nan"),
        lambda t: t.replace(" 1.324100e+02", ""),
    ],
)
def test_a_damaged_grid_is_named(own_set, damage):
    own_set.write_text(damage(own_set.read_text()))
    with pytest.raises(InputError, match=r"Mine_0000\.dat is damaged"):
        pdf_grid.open_set(str(own_set.parent), 0)


def test_missing_set_and_member():
    with pytest.raises(InputError, match="LHAPDF_DATA_PATH"):
        pdf_grid.open_set("Nothing", 0)
    with pytest.raises(InputError, match=r"_0003\.dat"):
        pdf_grid.open_set(MSTW, 3)


def test_the_lhapdf_module_is_used_where_it_imports(own_set, monkeypatch):
    paths = [str(own_set.parents[1])]
    pdf = SimpleNamespace(xfxQ=lambda code, x, scale: 7 * x, inRangeQ=lambda _: True, xMin=1e-6, q2Max=1e9)
    module = SimpleNamespace(
        paths=lambda: paths,
        setPaths=lambda _: None,
        setVerbosity=lambda _: None,
        mkPDF=lambda *key: {("Mine", 0): pdf}[key],
    )
    monkeypatch.setitem(sys.modules, "lhapdf", module)
    assert pdf_grid.open_set("Mine", 0)(21, np.array([0.5]), 100.0) == [3.5]


def test_a_path_never_means_the_bundled_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / MSTW).mkdir()
    (tmp_path / MSTW / f"{MSTW}_0000.dat").touch()
    assert pdf_grid.find_member(f"./{MSTW}", 0).is_relative_to(tmp_path)
    assert pdf_grid.find_member(MSTW, 0).is_relative_to(pdf_grid.BUNDLED)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.replace("\n---", "\n ---  "),
        lambda t: t.replace("\n---\n", "\n---\n# a note\n", 1) + "# the end\n",
        lambda t: t.replace(" -", "-").replace("-5-4-3-2-1", "-5 -4 -3 -2 -1"),
    ],
)
def test_grids_that_lhapdf_loads(own_set, xf, change):
    text = own_set.read_text()
    own_set.write_text(change(text))
    x = np.geomspace(1e-4, 0.9, 20)
    assert change(text) != text
    np.testing.assert_array_equal(pdf_grid.open_set(str(own_set.parent), 0)(21, x, 100.0), xf(21, x, 100.0))


def test_ways_to_name_a_member(own_set, monkeypatch):
    third = own_set.rename(own_set.with_name("Mine_0003.dat"))
    above = own_set.parents[1]
    (above / "Link").symlink_to(own_set.parent)
    (above / "pdfsets.index").write_text("100 Other 1\n200 Mine 1\n300 Last 1\n")
    monkeypatch.setenv("LHAPATH", str(above))
    for name, member in (("Mine", 3), ("Mine/3", 0), ("203", 0), ("200", 3), ("Link", 3)):
        assert pdf_grid.find_member(name, member) == third
    own_set.parent.rename(above / "v2")
    (above / "Mine").symlink_to(above / "v2")
    assert pdf_grid.find_member("Mine", 3) == third
    with pytest.raises(InputError, match="means member 3"):
        pdf_grid.find_member("Mine/3", 2)
