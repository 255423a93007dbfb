"""The explanations of all channels share this measure of how well a quark fits its jet."""

import numpy as np
from scipy import special

from ..physics.transfer import jet_mean_and_variance


def normal_scores(measured: float, quark_et: np.ndarray, gaussians: np.ndarray) -> np.ndarray:
    """Return the pull of a jet for each E sinθ of its quark.

    For one Gaussian it is (measured − mean)/σ. For a sum, it is the pull at which one Gaussian has as much beyond it.
    """
    log_below = []
    log_above = []
    for gaussian in gaussians:
        mean, variance = jet_mean_and_variance(quark_et, gaussian)
        pull = (measured - mean) / np.sqrt(variance)
        log_below.append(np.log(gaussian.fraction) + special.log_ndtr(pull))
        log_above.append(np.log(gaussian.fraction) + special.log_ndtr(-pull))
    below = special.logsumexp(log_below, axis=0)
    above = special.logsumexp(log_above, axis=0)
    # Only the smaller tail keeps its precision.
    return np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
