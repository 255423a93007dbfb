"""Checks on the package's source, which compile nothing.

The fingerprint that names the cache's folder changes whenever the machine code could, and numba's private parts are
used in one module.
"""

import re
import shutil

import pytest
from helpers import ROOT

from bbwwmem_cli.simd import cache

PACKAGE = ROOT / "bbwwmem_cli"
ORIGINAL = cache.fingerprint()
FORMULA = """
from ..constants import FACTOR
from ..simd.ops import formula

@formula
def scale(x):
    return FACTOR * x
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Return a copy of the package's source, which the cache takes for the package itself."""
    copy = tmp_path / "bbwwmem_cli"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__", "*.root", "*.dat", "*.bin"))
    monkeypatch.setattr(cache, "_PACKAGE", copy)
    return copy


def fresh_fingerprint():
    return cache.fingerprint.__wrapped__()


def add_formula(package):
    (package / "constants.py").write_text("FACTOR = 2.0\n")
    (package / "new_folder").mkdir()
    (package / "new_folder" / "integrand.py").write_text(FORMULA)


def test_editing_a_formula_in_a_new_folder_changes_it(package):
    add_formula(package)
    before = fresh_fingerprint()
    (package / "new_folder" / "integrand.py").write_text(FORMULA.replace("FACTOR * x", "FACTOR + x"))
    assert fresh_fingerprint() != before


def test_editing_a_constant_that_a_formula_imports_changes_it(package):
    add_formula(package)
    before = fresh_fingerprint()
    (package / "constants.py").write_text("FACTOR = 3.0\n")
    assert fresh_fingerprint() != before


def test_renaming_a_module_changes_it(package):
    before = fresh_fingerprint()
    (package / "physics" / "vectors.py").rename(package / "physics" / "vectors_2.py")
    assert fresh_fingerprint() != before


def test_it_is_the_same_for_an_install_at_another_path(package):
    shutil.rmtree(package / "data" / "alias")  # a wheel puts this outside the package
    assert fresh_fingerprint() == ORIGINAL


def test_an_editors_lock_file_is_ignored(package):
    (package / "physics" / ".#vectors.py").symlink_to("nowhere")
    assert fresh_fingerprint() == ORIGINAL


def test_only_one_module_uses_the_core_of_numba():
    # This matches `numba.core` anywhere, and `core` among the names in `from numba import`.
    uses_core = re.compile(r"\bnumba\.core\b|from numba import (\([^)]*|.*)\bcore\b")
    users = [path for path in PACKAGE.rglob("*.py") if uses_core.search(path.read_text(encoding="utf-8"))]
    assert users == [PACKAGE / "simd" / "numba_internals.py"]
