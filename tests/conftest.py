import os
import socket

# BLAS and OpenMP read these as they load. Their threads would only spin, beside pytest's other workers.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from helpers import HH, run
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# The tests whose IDs start with these, after "tests/", get the marker `quick`.
QUICK = (
    "analysis/test_audit.py",
    "analysis/test_datacard.py",
    "analysis/test_limit.py::test_one_bin_gives_the_counting_result",
    "batch/test_merging.py::test_ranges_empty_parts_and_whole_jobs",
    "cli/test_failures.py::test_one_line_and_nothing_left",
    "cli/test_getting_started.py",
    "config/",
    "events/test_hard_process.py",
    "fitting/test_steps.py",
    "hypotheses/test_backgrounds.py::test_reference_weights",
    "hypotheses/test_pieces.py",
    "hypotheses/test_reference.py::test_reference_weights",
    "hypotheses/test_shifts.py",
    "hypotheses/test_signals.py",
    "integration/",
    "io/test_layouts.py",
    "io/test_lhe.py",
    "io/test_tables.py",
    "job/test_output.py",
    "job/test_stored_variations.py",
    "physics/test_backgrounds.py",
    "physics/test_matrix_elements.py",
    "physics/test_transfer.py",
    "simd/test_fingerprint.py",
    "single_lepton/test_weights_with_one_lepton.py",
    "test_docs.py::test_links_",
    "test_docs.py::test_the_flags_",
    "test_docs.py::test_the_settings_",
)

# These take half a minute or more each. They go first, so that no core is left waiting for one at the end.
LONGEST = (
    "simd/test_cache.py::test_a_warmed_cache_",
    "hypotheses/test_probability.py",
    "test_docs.py::test_the_examples_",
    "test_docs.py::test_the_page_on_data_",
)


def pytest_configure(config):
    # By default xdist deals the tests out in long runs for good, and one worker would get all the longest.
    if config.getoption("dist", None) == "load":
        config.option.dist = "worksteal"


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.removeprefix("tests/").startswith(LONGEST))


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(QUICK):
        item.add_marker(pytest.mark.quick)


@pytest.fixture(scope="session")
def nominal(tmp_path_factory):
    """The rows and metadata of the bundled HH file at the defaults."""
    return run(tmp_path_factory.mktemp("nominal"), HH)


@pytest.fixture
def unused_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
