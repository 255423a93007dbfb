"""A hypothesis is a folder, here tests/bell, and one line."""

import numpy as np
import pytest
from helpers import HH, assert_same, run

from bbwwmem_cli.channels.dilepton import LISTING
from bbwwmem_cli.channels.simulation import process_names
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.config.registry import ListedProcess, Role
from bbwwmem_cli.fitting.simulation import HardProcess

BELL = {"background.also": ["bell"]}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(LISTING.processes, "bell", ListedProcess("bell", Role.FURTHER_BACKGROUND))


def exact(width):
    return 6e-30 * width * np.sqrt(2 * np.pi) * 3 * np.pi


def test_it_gets_its_columns_settings_and_variations(tmp_path):
    plain, _ = run(tmp_path, HH, entries=":60")
    rows, metadata = run(tmp_path, HH, [BELL, {"variations.wide.background.bell.width": 1.5}], entries=":60")
    assert_same(rows[plain.columns], plain)
    np.testing.assert_allclose(rows.w_bell, exact(0.5), rtol=0.02)
    np.testing.assert_allclose(rows.w_bell_wide, exact(1.5), rtol=0.02)
    assert rows.w_bell.mean() == pytest.approx(exact(0.5), rel=0.002, abs=0)
    np.testing.assert_allclose(rows.P_all, rows.w0 / (rows.w0 + rows.w1 + 2 * rows.w_bell))
    assert metadata["config"]["background"]["bell"]["width"] == 0.5


def test_vegas_integrates_it_too(tmp_path):
    rows, _ = run(
        tmp_path, HH, [BELL, "paper", {"integrator.calls": {"signal": 100, "background": 3000}}], entries=":3"
    )
    np.testing.assert_allclose(rows.w_bell, exact(0.5), rtol=0.05)


def test_its_settings_are_checked_and_its_samples_recognised():
    with pytest.raises(ValueError, match=r"nearest valid key is background\.bell\.width"):
        load([{"background.bell.wdth": 1}])
    none = np.zeros(1, int)
    two = np.full(1, 2)
    assert process_names(HardProcess(two, none, two, none, none, none, two, none), load()) == ["bell"]
