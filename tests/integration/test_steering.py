"""Each map's Jacobian, against a known integral."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbwwmem_cli.integration import steering

SHARES = (np.arange(200_000) + 0.5) / 200_000


@given(st.floats(1, 500), st.floats(-600, 600), st.floats(5, 100))
def test_round_the_circle(size, wanted, sigma):
    cos, sin, slope = steering.round_circle(
        np.cos(2 * np.pi * SHARES), np.sin(2 * np.pi * SHARES), size, wanted, sigma**2
    )
    np.testing.assert_allclose(cos**2 + sin**2, 1, rtol=1e-6)
    assert np.mean(slope * (1 + cos + sin) ** 2) == pytest.approx(2, rel=1e-3)


@given(st.floats(-3, 3), st.floats(0.3, 5))
def test_on_a_line(centre, width):
    x, slope = steering.within_one(SHARES, centre, width**2)
    assert np.mean(slope * x**2) == pytest.approx(2 / 3, rel=1e-3)
    x, slope = steering.on_both_sides(2 * SHARES - 1, centre**2, width**2)
    assert 2 * np.mean(slope * np.exp(-((x - 1) ** 2))) == pytest.approx(np.sqrt(np.pi), rel=1e-3)


@given(st.floats(-5, 5))
def test_towards_one_half(lean):
    cos, sin, slope = steering.towards_one_half(np.cos(2 * np.pi * SHARES), np.sin(2 * np.pi * SHARES), lean)
    np.testing.assert_allclose(cos**2 + sin**2, 1, rtol=1e-6)
    assert np.mean(slope * (1 + cos + sin) ** 2) == pytest.approx(2, rel=1e-3)
    assert np.mean(sin) * lean >= -1e-12


@given(st.floats(-30, 30), st.floats(-30, 30), st.floats(0.5, 5))
def test_sliding_within_an_interval(start, wanted, sigma):
    factor = steering.odds_within(1.0, 9.0, wanted, sigma) / steering.odds_within(1.0, 9.0, start, sigma)
    x, slope = steering.with_odds_times(1.0, 9.0, 1 + 8 * SHARES, factor)
    assert 8 * np.mean(slope * x**2) == pytest.approx(728 / 3, rel=1e-3)
    assert (np.median(x) - 5) * (wanted - start) >= -1e-9
