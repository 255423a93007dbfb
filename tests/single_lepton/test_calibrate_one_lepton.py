"""`bbwwmem calibrate --tuned -c single-lepton` on the bundled examples."""

import numpy as np
import pytest
from helpers import HH, TTBAR, assert_refused, cli, run
from single_lepton.lepton_samples import FITTED, MODEL, ONE_LEPTON_HH, ONE_LEPTON_TTBAR, ROUGH

from bbwwmem_cli.config.loading import load

EXAMPLES = (ONE_LEPTON_HH, ONE_LEPTON_TTBAR)


def test_the_fitted_model_is_one_that_run_takes(tmp_path):
    model = tmp_path / "model.yaml"
    result = cli("calibrate", *EXAMPLES, "--tuned", "-c", MODEL, "-o", model)
    assert result.returncode == 0, result.stderr
    assert (
        "single_lepton.merged is left out" in result.stderr and "single_lepton.merged is left out" in model.read_text()
    )

    # The same detector, fitted to far more events, is the reference.
    config = load([model])
    reference = load([FITTED])
    settings = config.single_lepton
    assert f"Tagged: {settings.tag_efficiency:.0%} of the b jets" in result.stdout
    assert settings.merged is None and settings.lepton_jet is None
    for name in ("untagged", "higgs_untagged"):
        assert getattr(settings, name).rate == pytest.approx(getattr(reference.single_lepton, name).rate, rel=0.15)
    assert settings.jet_masses.extra.mean == pytest.approx(reference.single_lepton.jet_masses.extra.mean, abs=0.05)
    assert config.transfer.recoil.jet_share == pytest.approx(reference.transfer.recoil.jet_share, abs=0.1)
    assert config.recoil_spectrum.signal.scale == pytest.approx(reference.recoil_spectrum.signal.scale, rel=0.3)

    signal, background = (run(tmp_path, path, [model, ROUGH], entries=":120", jobs=1)[0] for path in EXAMPLES)
    assert np.mean(signal.log_ratio.to_numpy()[:, None] > background.log_ratio.to_numpy()) > 0.85


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (EXAMPLES, "add --tuned"),
        ((*EXAMPLES, "--tuned", "--cross-section", "ttbar=4488"), "drop --cross-section"),
        ((ONE_LEPTON_HH, "--tuned"), "both hh and ttbar with one lepton"),
        ((HH, TTBAR, "--tuned"), "one lepton"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, arguments, words):
    assert_refused(cli("calibrate", *arguments, "-c", MODEL, "-o", tmp_path / "model.yaml"), words)
    assert not list(tmp_path.iterdir())
