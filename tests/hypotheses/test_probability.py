import numpy as np
import pytest
from toy_test import MODELS, mixture

RECOMMENDED = ["delphes-cms, with tW", "full, all four", "tuned", "tuned, one tag", "default"]


@pytest.mark.parametrize("name", RECOMMENDED)
def test_no_density_can_be_five_percent_off(name):
    log_scale, error = mixture(name, seed=2).log_scales()
    assert np.abs(log_scale).max() < np.log(1.05) / 2, (log_scale, error)
    assert error.max() < 0.013


@pytest.mark.parametrize("name", [name for name in MODELS if name not in RECOMMENDED])
def test_each_density_has_the_norm_of_its_toys(name):
    log_scale, error = mixture(name, seed=2).log_scales()
    assert (np.abs(log_scale) < 3 * error).all() and error.max() < 0.05, (log_scale, error)
