"""The tests' own quick way to run the command."""

import shutil

import forking
import helpers
import pytest
from helpers import HH, assert_refused, cli

from bbwwmem_cli.physics import pdf_grid

pytestmark = pytest.mark.skipif(not forking.is_possible(), reason="commands are not forked here")


def test_a_changed_environment_reaches_a_fork(tmp_path, monkeypatch):
    # Libraries set variables as they are imported. If that ruled a fork out, the suite would take minutes longer.
    monkeypatch.delattr(helpers, "fresh_cli")
    (tmp_path / "Mine").mkdir()
    shutil.copyfile(pdf_grid.find_member("MSTW2008lo68cl", 0), tmp_path / "Mine" / "Mine_0000.dat")
    arguments = ["run", HH, "--entries", ":3", "--set", "pdf.set=Mine", "-o", tmp_path / "out.csv"]
    assert_refused(cli(*arguments), "no PDF set")
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(tmp_path))
    assert cli(*arguments).returncode == 0


def test_a_variable_that_is_read_at_the_start_gets_a_new_python(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert_refused(cli("run", HH, "-o", tmp_path / "out.csv"), "unset it")
