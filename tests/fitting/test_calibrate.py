from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, HH, SHARED, TTBAR, assert_refused, cli, delphes_leaves, needs_shared, run, write_tree

from bbwwmem_cli.channels.dilepton import toys
from bbwwmem_cli.channels.dilepton.fit.calibrating import fit_settings
from bbwwmem_cli.channels.dilepton.fit.fit_backgrounds import fit_backgrounds
from bbwwmem_cli.channels.dilepton.hh.process import HiggsPair
from bbwwmem_cli.channels.dilepton.ttbar.process import TopPair
from bbwwmem_cli.channels.simulation import read_simulation
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.fitting.closure import closure
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source
from bbwwmem_cli.job.checks import sources as checks


@pytest.mark.parametrize(
    "name", ["scaled", pytest.param("hh", marks=needs_shared), pytest.param("hh_cms", marks=needs_shared)]
)
def test_a_fitted_calibration_closes(tmp_path, name, caplog):
    path = SHARED / "samples" / f"{name}.root"
    if name == "scaled":
        leaves = delphes_leaves()
        path = write_tree(tmp_path / "scaled.root", leaves | {"Jet.PT": 1.4 * leaves["Jet.PT"]})
    result = cli("calibrate", path, "-o", tmp_path / "detector.yaml", "--plot", tmp_path / "closure.png")
    assert "Median m_bb" in result.stdout and (tmp_path / "closure.png").stat().st_size > 10_000
    assert run(tmp_path, path, tmp_path / "detector.yaml")[0].m_bb.median() == pytest.approx(125, abs=5)
    assert not caplog.text
    config = load([tmp_path / "detector.yaml"])
    responses = [one.after for one in closure(read_simulation(expand([path]), config), config).bins if one.jets >= 100]
    assert len(responses) >= 3 and np.abs(np.array(responses) - 1).max() < 0.03
    assert 1 < config.transfer.jet.k < 2.2
    assert load(["tuned", tmp_path / "detector.yaml"]).transfer == config.transfer


def test_the_tuned_model_can_be_fitted_to_other_files(tmp_path):
    assert cli("calibrate", HH, TTBAR, "--tuned", "-o", tmp_path / "tuned.yaml").returncode == 0
    config = load([tmp_path / "tuned.yaml"])
    shipped = load(["delphes-cms-pileup"])
    # So few events cannot tell σ_ρ from the activity and the tail.
    ours, theirs = (
        (one.sigma**2 + 80 * one.activity) * (1 + one.tail_fraction * (one.tail_width**2 - 1))
        for one in (config.transfer.recoil, shipped.transfer.recoil)
    )
    assert ours**0.5 == pytest.approx(theirs**0.5, rel=0.15)
    assert config.acceptance.two_tags.signal == pytest.approx(load(["tuned"]).acceptance.two_tags.signal, rel=0.15)
    signal, background = (run(tmp_path, path, tmp_path / "tuned.yaml")[0] for path in (HH, TTBAR))
    assert (background.log_ratio > signal.log_ratio.quantile(0.1)).mean() < 0.08


@needs_shared
def test_the_shipped_model_is_what_the_fit_gives():
    simulation = read_simulation(
        expand(SHARED / "samples/analysis" / name for name in ("hh.root", "ttbar.root")), load()
    )
    fitted = load([fit_settings(simulation, load([{"transfer.tau_rate": 0.176}]), "x", True)])
    shipped = load(["delphes-cms-pileup"])
    assert vars(fitted.transfer.recoil) == pytest.approx(vars(shipped.transfer.recoil), rel=0.02)
    assert vars(fitted.acceptance.two_tags) == pytest.approx(vars(shipped.acceptance.two_tags), rel=0.03)


@pytest.mark.parametrize(("process", "setting"), [(HiggsPair, "signal"), (TopPair, "background")])
def test_the_shipped_acceptances_are_what_the_toys_give(process, setting):
    shipped = load(["delphes-cms-pileup"])
    acceptance = toys.accepted(toys.selected_toys(shipped, process, tags=2))
    assert acceptance == pytest.approx(getattr(shipped.acceptance.two_tags, setting), rel=0.03)


def test_too_little_to_fit(tmp_path):
    few = write_tree(tmp_path / "few.root", delphes_leaves(entries=40))
    assert_refused(cli("calibrate", few, "-o", tmp_path / "out.yaml"), "are needed")
    assert_refused(cli("calibrate", DATA / "weights.csv", "-o", tmp_path / "out.yaml"), "no particle record")
    assert_refused(cli("calibrate", HH, "-o", few), "ends in .yaml")
    assert not (tmp_path / "out.yaml").exists()


def test_inspect(tmp_path):
    result = cli("inspect", HH, DATA / "weights.csv")
    assert all(
        word in result.stdout for word in ("delphes", "533", "338", "bit 0", "MissingET", "response:  1.0", "csv")
    )
    assert not result.stderr
    assert "bbwwmem calibrate" in cli("inspect", HH, "--set", "calibration.enabled=false").stderr
    bare = write_tree(tmp_path / "bare.root", {k: v for k, v in delphes_leaves().items() if "Particle" not in k})
    assert "assumes Delphes' CMS pile-up card" in cli("run", bare, "-o", tmp_path / "out.csv").stderr


def test_inspect_helps_with_files_that_it_cannot_read(tmp_path):
    flat = write_tree(tmp_path / "flat.root", {f"branch_{index}": np.ones(3) for index in range(90)}, "t")
    run(tmp_path, HH)
    result = cli("inspect", flat, tmp_path / "out.parquet", HH)
    assert_refused(result, "input.columns.lp_pt")
    assert all(word in result.stdout for word in ("branch_89", "a result of bbwwmem", "delphes"))


@pytest.mark.parametrize("layers", [[], ["tuned"]])
@pytest.mark.parametrize(
    ("inputs", "stock_cards"),
    [
        ([HH, TTBAR, DATA / "cards/cms.root", DATA / "cards/atlas.root"], {"cms", "atlas"}),
        pytest.param([SHARED / "samples"], {"hh_cms", "hh_cms_full", "ttbar_atlas"}, marks=needs_shared),
    ],
    ids=["bundled", "large"],
)
def test_only_the_stock_cards_are_warned_of(inputs, stock_cards, layers):
    config = load(layers)
    warned = set()
    for location in expand(inputs):
        with open_source(location, config) as source:
            warned |= {Path(location.name).stem} if checks.examine(source, config).warnings else set()
    assert warned == stock_cards


def test_the_further_backgrounds_are_fitted_from_their_samples(monkeypatch):
    monkeypatch.setattr("bbwwmem_cli.channels.dilepton.toys._ACCEPTANCE_BATCHES", 1)
    paths = [Path(HH).with_name(f"example_{name}.root") for name in ("hh", "ttbar", "tw", "llbb")]
    simulation = read_simulation(expand(paths), load())
    shipped = load(["full"]).background
    assert simulation.files == ["hh", "ttbar", "tw", "llbb"]
    fitted = fit_backgrounds(simulation, load(["tuned"]), load(), {"ttbar": 4488.0, "tw": 160.0, "llbb": 43.71})
    found = load([{"background": fitted}]).background
    assert found.also == ("tw", "llbb")
    for name in found.also:
        ours = getattr(found, name)
        theirs = getattr(shipped, name)
        assert ours.share.two_tags == pytest.approx(theirs.share.two_tags, rel=0.35)
        assert ours.recoil_spectrum.scale == pytest.approx(theirs.recoil_spectrum.scale, rel=0.5)
    for flags in (["--cross-section", "tw=160"], ["--tuned", "--cross-section", "zz=1"], ["--cross-section", "tw"]):
        assert_refused(cli("calibrate", *paths[1:3], "-o", "-", *flags), "--cross-section")
