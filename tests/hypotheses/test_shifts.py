"""The factor of a shifted jet, run by numpy, against the transfer function itself."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.hypotheses.records import model_of, shift_type, term_type
from bbwwmem_cli.hypotheses.stages import rows, shifts
from bbwwmem_cli.integration.workspace import STEP, allocate
from bbwwmem_cli.physics.transfer import jet_density

DEFAULT, FULL, CMS = (load([name]) for name in ("default", "full", "delphes-cms"))
# The last has three kinds of jet, each with its own transfer function.
MODELS = [model_of(config, False, [config.transfer.jet]) for config in (DEFAULT, FULL, CMS)]
MODELS.append(model_of(CMS, False, [config.transfer.jet for config in (CMS, DEFAULT, FULL)]))
SCALES = np.array([1, 0.995, 1.01, 0.98, 1.03, 0.96, 1.05, 0.9, 1.12])


def factors(model, measured, energies, has_jet, kinds):
    """The factor of each of SCALES at each point, for a term with one lepton and these quarks."""
    quarks = len(measured)
    term = np.zeros(1, term_type(1, quarks)).view(np.recarray)[0]
    term.jet[:] = [1, 1, 0, 0]
    term.jet_et[:] = measured * has_jet
    term.has_jet[:] = has_jet
    term.jet_kind[:] = kinds
    term.shift_place[:] = np.arange(quarks)[::-1]
    moved = np.zeros(len(SCALES), shift_type(quarks)).view(np.recarray)
    moved.jet_et = SCALES[:, None] * term.jet_et[::-1]
    work = allocate(rows.ROWS.count)
    work[rows.QUARK_ENERGY : rows.QUARK_ENERGY + quarks] = energies
    out = allocate(len(SCALES))
    with np.errstate(divide="ignore"):
        shifts.log_factors(term, model, moved, work, allocate(shifts.SPARE.count), out)
    return np.exp(out)


def exact_densities(model, measured, energies, has_jet, kinds):
    densities = np.ones((len(SCALES), STEP))
    for quark in np.flatnonzero(has_jet):
        gaussians = model.transfers[kinds[quark]]
        exponent, factor = jet_density(SCALES[:, None] * measured[quark], energies[quark], gaussians)
        densities *= factor * np.exp(exponent)
    return densities


@given(st.sampled_from(MODELS), st.floats(25, 500), st.floats(25, 500), st.sampled_from([(0, 1), (1, 3), (2, 0)]))
def test_small_and_large_shifts(model, first, second, places):
    """The two jets belong to any two of up to four quarks."""
    quarks = max(places) + 1
    measured = np.full(quarks, 60.0)
    measured[list(places)] = first, second
    energies = measured[:, None] * np.exp(np.linspace(-7, 7, STEP) / np.sqrt(measured[:, None]))
    arguments = model, measured, energies, np.isin(np.arange(quarks), places), np.arange(quarks) % len(model.transfers)
    followed = factors(*arguments)
    exact = exact_densities(*arguments)
    np.testing.assert_allclose(followed @ exact[0], exact.sum(axis=1), rtol=1.5e-3)
    np.testing.assert_allclose(followed, exact / exact[0], rtol=0.02)
