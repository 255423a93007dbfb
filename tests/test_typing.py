import doctest
import subprocess
import sys

import pytest
from helpers import ROOT, cli

from bbwwmem_cli import api


@pytest.mark.parametrize("function", [api.score, api.select_and_score, api.run])
def test_each_docstring_has_an_example_that_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("examples")
    (example,) = doctest.DocTestFinder().find(function, globs=vars(api))
    result = doctest.DocTestRunner().run(example)
    assert result.attempted and not result.failed


def test_a_type_checker_sees_the_signatures_under_both_names(tmp_path):
    lines = [f"import {name}; {name}.score({{}}, jobs='2'); {name}.scoer" for name in ("bbwwmem", "bbwwmem_cli")]
    (tmp_path / "user.py").write_text("\n".join(lines))
    # The libraries beneath are skipped, to be quick.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nfollow_imports = skip\n[mypy-bbwwmem,bbwwmem_cli,bbwwmem_cli.api]\nfollow_imports = silent\n"
    )
    found = subprocess.run(
        [sys.executable, "-m", "mypy", "user.py"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert found.count('"jobs" to "score" has incompatible type') == found.count('no attribute "scoer"') == 2, found
    assert (ROOT / "bbwwmem_cli" / "py.typed").exists()
