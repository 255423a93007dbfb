"""The factor of a shifted jet, run by numpy, against the transfer function itself."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.hypotheses.records import SHIFT, TERM, model_of
from bbwwmem_cli.hypotheses.stages import rows, shifts
from bbwwmem_cli.integration.workspace import STEP, allocate
from bbwwmem_cli.physics.transfer import jet_density

MODELS = [model_of(one, False, one.transfer.jet) for one in map(load, (["default"], ["full"], ["delphes-cms"]))]


def density(measured, energies, model):
    exponent, factor = jet_density(measured, energies, model.gaussians)
    return factor * np.exp(exponent)


@given(st.sampled_from(MODELS), st.floats(25, 500), st.floats(25, 500))
def test_small_and_large_shifts(model, first, second):
    scales, measured = np.array([1, 0.995, 1.01, 0.98, 1.03, 0.96, 1.05, 0.9, 1.12]), np.array([first, second])
    term, moved = np.zeros(1, TERM).view(np.recarray)[0], np.zeros(len(scales), SHIFT).view(np.recarray)
    term.jet[:], term.jet_et[:], moved.jet_et = [1, 1, 0, 0], measured, scales[:, None] * measured
    work, out = allocate(rows.ROWS.count), allocate(len(scales))
    energies = measured[:, None] * np.exp(np.linspace(-7, 7, STEP) / np.sqrt(measured[:, None]))
    work[rows.QUARK_ENERGY : rows.QUARK_ENERGY + 2] = energies
    with np.errstate(divide="ignore"):
        shifts.log_factors(term, model, moved, work, allocate(shifts.SPARE.count), out)
    out = np.exp(out)
    exact = np.array([density(one * measured[:, None], energies, model).prod(axis=0) for one in scales])
    np.testing.assert_allclose(out @ exact[0], exact.sum(axis=1), rtol=1.5e-3)
    np.testing.assert_allclose(out, exact / exact[0], rtol=0.02)
