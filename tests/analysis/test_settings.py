"""How the names in an analysis file are found."""

import pytest
import yaml

from bbwwmem_cli.analysis.settings import locations_of, read_analysis
from bbwwmem_cli.errors import InputError


def background_files(folder, name):
    """Return the files that a sample's `files` stands for, in an analysis file in this folder."""
    samples = {
        "hh": {"files": "hh.parquet", "cross_section": 1, "signal": True},
        "ttbar": {"files": name, "cross_section": 1},
    }
    (folder / "analysis.yaml").write_text(yaml.safe_dump({"samples": samples}))
    (part,) = read_analysis(str(folder / "analysis.yaml")).samples["ttbar"].parts
    return [location.path for location in locations_of(part)]


def test_a_list_is_never_taken_for_a_result(tmp_path):
    (tmp_path / "tt.parquet").touch()
    (tmp_path / "list[1].txt").write_text("tt.parquet\n")
    assert background_files(tmp_path, "@list[1].txt") == [str(tmp_path / "tt.parquet")]
    # As on the command line, a list is one file, and its name is no pattern.
    with pytest.raises(InputError, match=r"cannot read .*list\*\.txt"):
        background_files(tmp_path, "@list*.txt")
