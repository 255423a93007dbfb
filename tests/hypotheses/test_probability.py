import numpy as np
import pytest
from scipy.stats import chi2
from toy_test import MODELS, reliability


@pytest.mark.parametrize("name", MODELS)
def test_the_share_of_signal_among_toys_is_p(name):
    p, share, error = reliability(name, 5000 if MODELS[name].has_cuts else 20_000, seed=2)
    assert np.sum(((share - p) / error) ** 2) < chi2.isf(1e-3, len(p))
    # Sharp enough to see one density off by a fifth.
    wrong = 1.2 * p / (1.2 * p + 1 - p)
    assert np.sum(((wrong - p) / error) ** 2) > 9
