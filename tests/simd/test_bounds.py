"""An error in compiled code reaches Python. Most of these need BBWWMEM_CHECK_BOUNDS=1, with which CI runs them."""

import numba
import numpy as np
import pytest

from bbwwmem_cli.simd.calls import address_of, call
from bbwwmem_cli.simd.lanes import WIDTH, load, spread, store, total
from bbwwmem_cli.simd.ops import CHECKS_BOUNDS, COMPILE_OPTIONS, gather, pick, routine

compiled = numba.njit(**COMPILE_OPTIONS)


def test_what_a_function_raises_passes_through_a_call_by_address():
    @numba.njit("int64(int64)")
    def callee(x):
        if x < 0:
            raise ValueError("negative")
        return x + 1

    caller = compiled(lambda address, x: call(address, (x,)))
    assert caller(address_of(callee), 1) == 2
    with pytest.raises(ValueError, match="negative"):
        caller(address_of(callee), -1)


@routine
def item(table, row, at):
    return table[row, at]


@pytest.mark.skipif(not CHECKS_BOUNDS, reason="the bounds are not checked")
@pytest.mark.parametrize(
    ("function", "last"),
    [
        (lambda table, row, at: total(load(table, row, at)), 100 - WIDTH),
        (lambda table, row, at: store(table, row, at, spread(1.0)), 100 - WIDTH),
        (lambda table, row, at: total(gather(table, row, spread(at))), 99),
        (lambda table, row, at: total(pick(table, row, spread(at))), 7),
        (lambda table, row, at: item(table, row, at), 99),
    ],
)
def test_every_access_is_checked(function, last):
    table = np.zeros((2, 100), np.float32)
    checked = compiled(function)
    checked(table, 1, last)
    for row, at in ((2, 0), (1, last + 1), (0, -101)):
        with pytest.raises(IndexError):
            checked(table, row, at)
