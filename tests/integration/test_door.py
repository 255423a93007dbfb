"""What a hypothesis hands to compiled code is checked before it gets there."""

import dataclasses

import numpy as np
import pytest
from inputs import bundled_events

from bbwwmem_cli.channels.dilepton.hh.process import HiggsPair
from bbwwmem_cli.channels.dilepton.terms.building import TermBuilder
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.integration import qmc
from bbwwmem_cli.integration.kinds import TermKind


@pytest.fixture
def arguments():
    config = load([{"signal.kappa_lambda_scan": [5]}])
    process = HiggsPair(config)
    terms, starts = process.terms(TermBuilder(bundled_events(config).rows(slice(3)), config))
    return {"task": process.task, "terms": terms, "starts": starts, "seeds": np.arange(3, dtype=np.uint64)}


def test_wrong_sizes_never_reach_the_kernel(arguments):
    task = arguments["task"]
    terms = arguments["terms"].copy()
    terms["kind"] = len(task.kinds)
    short = task.companions.table[:-1]
    wide = np.ones((2, 33))
    for change, fault in (
        ({"seeds": arguments["seeds"][:2]}, "no seed"),
        ({"starts": np.array([0, 2, 4, 7])}, "share out"),
        ({"starts": np.array([0, 5, 4, 6])}, "share out"),
        ({"terms": terms}, "of no kind"),
        ({"task": dataclasses.replace(task, companions=task.companions._replace(table=short))}, "lack a cell"),
        ({"task": dataclasses.replace(task, companions=task.companions._replace(mixing=wide))}, "lack a column"),
    ):
        with pytest.raises(AssertionError, match=fault):
            qmc.integrate(**arguments | change, tolerance=0.1, calls=1000)


def test_a_lattice_with_too_few_axes_is_an_error(arguments):
    task = dataclasses.replace(arguments["task"], kinds=(TermKind(1.0, (1, 3)),))
    with pytest.raises(ValueError, match="more axes"):
        qmc.integrate(**arguments | {"task": task}, tolerance=0.1, calls=1000)
