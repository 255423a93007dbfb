import subprocess
import sys

from helpers import assert_refused, cli


def test_examples_are_copied_out_and_never_over_a_users_file(tmp_path):
    assert cli("examples", cwd=tmp_path).returncode == cli("examples", cwd=tmp_path).returncode == 0
    files = list((tmp_path / "examples").iterdir())
    assert len(files) == 9 and sum(file.stat().st_size for file in files) < 2.5e6
    (tmp_path / "examples" / "analysis.yaml").write_text("mine")
    assert_refused(cli("examples", cwd=tmp_path), "analysis.yaml exists")
    assert (tmp_path / "examples" / "analysis.yaml").read_text() == "mine"


def test_the_package_has_the_commands_name_too(tmp_path):
    code = (
        "import bbwwmem, bbwwmem_cli; from bbwwmem import score; assert score is bbwwmem_cli.score; print(dir(bbwwmem))"
    )
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert found == "['__version__', 'run', 'score', 'select_and_score', 'write_result']\n"


def test_no_summary_is_cut_short():
    assert "..." not in cli("-h").stdout.partition("Commands:")[2]
