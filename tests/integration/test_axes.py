"""Each kind of axis, run by numpy, against a known integral."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbwwmem_cli.integration import axes, lattice, workspace


def drawn(set_up, has_long_tails=False):
    """2,048 even points: the axis' two rows, and the weights."""
    own = np.zeros(1, axes.AXIS).view(np.recarray)
    rule = lattice.from_generator((1,))
    work = workspace.allocate(workspace.KERNEL_ROWS.count)
    steps = []
    own[0].has_long_tails = has_long_tails
    set_up(own[0])
    with np.errstate(over="ignore"):
        axes.shift_lattice(own[0], 0, np.uint64(1), rule)
    for step in range(16):
        axes.draw(own, 1, step, rule.generator, work)
        steps.append(work[[0, 1, workspace.FACTOR]])
    return np.hstack(steps).astype(float)


@given(
    st.floats(0.8, 3.2), st.floats(0.6, 3), st.booleans(), st.sampled_from([None, (0.5, 0.0), (0.14, 0.14), (0.3, 1.0)])
)
def test_an_interval(mean, sigma, has_long_tails, slopes):
    def set_up(axis):
        axes.set_interval(axis, 1.0, 3.0, mean, sigma, slopes is None, 1.1)
        if slopes:
            axes.taper(axis, *slopes)

    x, _, weight = drawn(set_up, has_long_tails)
    assert x.min() > 0.999 and x.max() < 3.001
    assert np.mean(weight * x**2) == pytest.approx(26 / 3, rel=3e-3)


@given(st.floats(0, 0.95), st.floats(-3.2, 3.2))
def test_a_circle(length, turn):
    cos, sin, weight = drawn(lambda axis: axes.set_circle(axis, length * np.cos(turn), length * np.sin(turn)))
    np.testing.assert_allclose(cos**2 + sin**2, 1, rtol=1e-5)
    assert np.mean(weight * (1 + cos + sin) ** 2) == pytest.approx(4 * np.pi, rel=5e-4)
    assert np.mean(cos * np.cos(turn) + sin * np.sin(turn)) == pytest.approx(
        length / (1 + np.sqrt(1 - length**2)), abs=2e-3
    )
