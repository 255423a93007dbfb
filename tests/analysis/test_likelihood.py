"""The limit against a small likelihood that shares nothing with it, minimised by brute force."""

import numpy as np
import pytest
from analysis.tables import limit_of, rows
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from bbwwmem_cli.analysis.limit.deviance import profiled

EDGES = [1, 2, 3]


def histogram(table, suffix="", power=1):
    own = table[table[f"status{suffix}"] == 0]
    return np.bincount(np.digitize(own[f"log_ratio{suffix}"], EDGES), own.weight**power, 4)


def templates(table, is_mirrored):
    nominal, up = histogram(table), histogram(table, "_a_up")
    return nominal, up, np.maximum(2 * nominal - up, 0) if is_mirrored else histogram(table, "_a_down")


def morphed(nominal, up, down, pull):
    if abs(pull) >= 1:
        return nominal + abs(pull) * ((up if pull > 0 else down) - nominal)
    return (
        nominal + pull * (up - down) / 2 + (up + down - 2 * nominal) * (15 * pull**2 - 10 * pull**4 + 3 * pull**6) / 16
    )


def q_of(tables, strength, is_mirrored):
    data = histogram(tables["ttbar"]) + histogram(tables["rare"])
    error = np.sqrt(histogram(tables["ttbar"], power=2) + histogram(tables["rare"], power=2)) / data
    signal_error = np.sqrt(histogram(tables["hh"], power=2)) / histogram(tables["hh"])
    shapes = [templates(table, is_mirrored) for table in tables.values()]

    def cost(x, shape):
        signal, top, rare = (morphed(*own, shape) for own in shapes)
        mean = np.maximum(
            strength * signal * (1 + signal_error * x[5:]) + (1.1 ** x[0] * top + rare) * (1 + error * x[1:5]), 1e-6
        )
        return 2 * np.sum(mean - data - data * np.log(mean / data)) + x @ x + shape**2

    starts = [
        min((cost(np.zeros(9), one), one) for one in side)[1] for side in (np.r_[-2:0:9j] - 0.3, np.r_[0:2:9j] + 0.3)
    ]
    return min(minimize(lambda x: cost(x[1:], x[0]), [start, *np.zeros(9)]).fun for start in (0.0, *starts))


def sample(rng, size, total, slope, bins, is_same_sided):
    """With a tenth of negative weights. Each side of the variation drops events of some bins, or moves them."""
    scores = rng.choice(bins, size, p=(p := np.exp(slope * np.array(bins))) / p.sum()) + 0.5
    weights = np.where(rng.random(size) < 0.1, -1, 1) * total / size
    is_hit = rng.random((2, size)) < rng.uniform(0, 0.3, (2, 4))[:, scores.astype(int)]
    down = np.where(is_hit[1], np.nan if is_same_sided else scores + 1, scores)
    return rows(scores, weights, a_up=np.where(is_hit[0], np.nan, scores), a_down=down)


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.booleans(), st.booleans())
def test_the_limit_is_where_an_independent_likelihood_puts_it(tmp_path_factory, seed, is_same_sided, is_mirrored):
    rng = np.random.default_rng(seed)
    tables = {
        "hh": sample(rng, 300, 20, 0.5, [0, 1, 2, 3], is_same_sided),
        "ttbar": sample(rng, 2000, 3000, -1.0, [0, 1, 2, 3], is_same_sided),
        "rare": sample(rng, 100, 40, 0.0, [0, 2], True),  # with empty bins
    }
    asked = {"binning": {"edges": EDGES}, "smoothing": False, "variations": ["a_up"] if is_mirrored else ["a"]}
    found = limit_of(tmp_path_factory.mktemp("tables"), tables, {"ttbar": {"uncertainty": 0.1}}, **asked)
    for strength, distance in zip(found.with_errors.bands[::2], (1.0518, 1.95996, 3.6560), strict=True):
        assert np.sqrt(q_of(tables, strength, is_mirrored)) == pytest.approx(distance, rel=2e-3)


def test_a_gamma_that_would_be_negative_stays_at_zero():
    yields, variances, data = np.array([[100.0], [60.0]]), np.array([[0.001], [2.0]]), np.array([40.0])

    def deviance(gammas):
        expected = gammas @ yields[:, 0]
        return 2 * (expected - 40 - 40 * np.log(expected / 40)) + np.sum((gammas - 1) ** 2 / variances[:, 0])

    best = minimize(deviance, [1.0, 0.5], bounds=[(1e-9, 2), (0, 2)])
    assert best.x[1] == 0 and profiled(yields, variances, data)[0][0] ** 2 == pytest.approx(best.fun, 1e-4)
