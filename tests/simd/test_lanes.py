import re

import numba
import numpy as np
import pytest

from bbwwmem_cli.simd.lanes import SHORT, WIDTH, fold, largest, load, load_short, spread_short, store, total
from bbwwmem_cli.simd.ops import (
    PICK_SIZE,
    at_least,
    exp,
    floor,
    gather,
    log,
    pick,
    quick_inverse,
    quick_inverse_root,
    quick_log,
    quick_root,
    sqrt,
    where,
)


def exercise(x, table, out):
    for at in range(0, x.shape[1], WIDTH):
        value = load(x, 0, at)
        index = at_least(floor(value * (1 / 256)), 0.0)
        store(out, 0, at, exp(0.05 * value - 30))
        store(out, 1, at, log(value))
        store(out, 2, at, where((value > 1) & (value < 9), sqrt(value), -1 / value))
        store(out, 3, at, pick(table, 1, index) + gather(table, 0, index) * value)
        store(out, 4, at, value * 0 + total(value) / largest(value))
        store(out, 5, at, fold(value))
    for at in range(0, x.shape[1], SHORT):
        value = load_short(x, 0, at)
        store(out, 6, at, log(value + spread_short(2.0)) * pick(table, 1, value * (1 / 256)) / largest(value))


@pytest.fixture(scope="module")
def compiled():
    return numba.njit(exercise)


def test_compiled_operations_equal_numpy(compiled):
    x = np.geomspace(1e-6, 2000, 64 * WIDTH, dtype=np.float32)[None]
    table = np.random.default_rng(0).random((2, PICK_SIZE), np.float32)
    found, expected = np.zeros((2, 7, x.size), np.float32)
    compiled(x, table, found)
    exercise(x, table, expected)
    np.testing.assert_allclose(found, expected, rtol=2e-5, atol=1e-30)


def test_they_are_vector_instructions_and_call_no_library(compiled):
    compiled(*np.ones((3, 7, WIDTH), np.float32))
    assembly = compiled.inspect_asm(compiled.signatures[0])
    assert re.search(r"sqrtps|fsqrt\s+v\d+\.4s|fsqrt\.4s", assembly)
    assert not re.search(r"\b_?(expf?|logf?|sqrtf?)\b|sqrtss", assembly)


def estimate(x, out):
    for at in range(0, x.shape[1], WIDTH):
        value = load(x, 0, at)
        store(out, 0, at, quick_inverse(value) * value - 1)
        store(out, 1, at, quick_inverse_root(value) * sqrt(value) - 1)
        store(out, 2, at, quick_root(value) / sqrt(value) - 1)
        store(out, 3, at, quick_log(value) - log(value))


def test_the_quick_operations_are_as_good_as_they_say_and_hardly_biased():
    x = np.geomspace(1e-12, 1e12, 512 * WIDTH, dtype=np.float32)[None]
    errors = np.ones((4, x.size), np.float32)
    numba.njit(estimate)(x, errors)
    assert np.abs(errors).max() < 2**-14
    assert np.abs(errors.mean(axis=1)).max() < 2e-5
