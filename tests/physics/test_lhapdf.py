"""With the real lhapdf module, which pip cannot install."""

import re
import shutil

import numpy as np
import pytest
from helpers import HH, assert_refused, cli, run

from bbwwmem_cli.physics import pdf_grid

pytest.importorskip("lhapdf")

BUNDLED = pdf_grid.find_member("MSTW2008lo68cl", 0)


def copy_of_the_set(folder, change):
    (folder / "Mine").mkdir()
    shutil.copyfile(BUNDLED.with_name("MSTW2008lo68cl.info"), folder / "Mine" / "Mine.info")
    (folder / "Mine" / "Mine_0000.dat").write_text(change(BUNDLED.read_text()))
    return str(folder / "Mine")


def test_both_readers_give_the_same_weights(tmp_path, monkeypatch):
    theirs, _ = run(tmp_path, HH, entries=":100")
    monkeypatch.setattr(pdf_grid, "_lhapdf", lambda: None)
    ours, _ = run(tmp_path, HH, {"pdf.set": copy_of_the_set(tmp_path, str)}, name="ours.parquet", entries=":100")
    np.testing.assert_allclose(ours[["w0", "w1"]], theirs[["w0", "w1"]], rtol=5e-3)


@pytest.mark.parametrize(
    "damage",
    [
        lambda t: t[: len(t) // 2],
        lambda t: t[: t.rindex("\n---", 0, -10) + 5],
        lambda t: re.sub(r"(?m)^((?:\S+e\S+ ){10})\S+e\S+ *$", r"\1nan", t),
    ],
)
def test_a_damaged_grid_is_refused(tmp_path, damage):
    setting = f"pdf.set={copy_of_the_set(tmp_path, damage)}"
    assert_refused(
        cli("run", HH, "--set", setting, "-o", tmp_path / "out.csv"), "Mine_0000.dat", "install the set again"
    )
