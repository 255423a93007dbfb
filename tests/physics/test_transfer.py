import numpy as np
import pytest

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.hypotheses.records import jet_gaussians
from bbwwmem_cli.physics import transfer


@pytest.mark.parametrize("layers", [[], ["tuned"]])
@pytest.mark.parametrize("h", [20.0, 300.0])
def test_jet_density_is_normalised(layers, h):
    jet = load(layers).transfer.jet
    measured = np.linspace(-3000, 3000, 60001)
    exponent, factor = transfer.jet_density(measured, h, jet_gaussians(jet))
    assert np.trapezoid(factor * np.exp(exponent), measured) == pytest.approx(1, abs=1e-5)


def test_recoil_spectrum_is_normalised():
    pt = np.geomspace(1e-3, 1e8, 20001)
    density = transfer.spectrum_norm(40, 1.6) * np.exp(transfer.spectrum_exponent(pt, 0, 40, 1.6))
    assert np.trapezoid(2 * np.pi * pt * density, pt) == pytest.approx(1, abs=1e-4)
