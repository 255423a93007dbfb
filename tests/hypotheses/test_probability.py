import numpy as np
import pytest
from toy_test import MODELS, mixture


@pytest.mark.parametrize("name", MODELS)
def test_each_density_has_the_norm_of_its_toys(name):
    log_scale, error = mixture(name, seed=2).log_scales()
    # So no density can be 5% off, either way, and pass.
    assert np.abs(log_scale).max() < np.log(1.05) / 2, (log_scale, error)
    assert error.max() < 0.0125
