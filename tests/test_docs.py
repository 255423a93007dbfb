"""The manual against the code."""

import inspect
import json
import os
import re
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest
from helpers import HH, ROOT, assert_refused, read, run
from helpers import cli as run_command

import bbwwmem_cli
from bbwwmem_cli.analysis.results.data import OpenData
from bbwwmem_cli.analysis.settings import Data
from bbwwmem_cli.cli.main import cli
from bbwwmem_cli.config.checking import all_keys
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.config.yaml_text import parse
from bbwwmem_cli.events.record import Status

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def first_cells(text):
    return {word for cell in re.findall(r"^\| (.+?) \|", text, re.MULTILINE) for word in re.findall(r"`(.+?)`", cell)}


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_settings_and_defaults_are_those_of_the_schema():
    keys, defaults = set(all_keys()), load()
    listed = dict(re.findall(r"^\| `(.+?)` \| (.+?) \|", page("configuration"), re.MULTILINE))
    assert set(listed) == {key for key in keys if not any(other.startswith(key + ".") for other in keys)}
    for key, text in listed.items():
        if text == "none":
            assert not attrgetter(key)(defaults), key
        elif text != "the paper's":
            assert load([parse(f"{key}: {text.strip('`')}", key)]) == defaults, key


def test_the_flags_are_those_of_the_commands():
    sections = dict(
        re.findall(r"^## (?:`bbwwmem )?(\w+)[^\n]*\n(.*?)(?=^## )", page("commands"), re.DOTALL | re.MULTILINE)
    )
    listed = {name: {cell.split()[0] for cell in first_cells(text)} for name, text in sections.items()}
    flags = {name: {o for p in command.params for o in p.opts if o[0] == "-"} for name, command in cli.commands.items()}
    assert listed["Shared"] <= flags["run"] & flags["condor"]
    for name, own in flags.items():
        shared = listed["Shared"] - ({"--set"} if name == "limit" else set())  # that one is for the analysis file
        assert listed[name] == own - shared


def test_the_output_is_as_described(tmp_path):
    options = {"selection.jets.min_tags": 1, "output.truth_match": True, "output.mass": True}
    options |= {
        "output.reweight": True,
        "output.reconstruction": True,
        "transfer.tau_rate": 0.2,
        "background.also": ["tw", "llbb"],
        "signal.points": [{"name": "NAME", "c2": 1}],
    }
    rows, metadata = run(tmp_path, HH, options, entries=":20")
    assert {*rows, *metadata, *metadata["inputs"][0]} <= first_cells(page("output"))
    assert all(f"| {status.value} | `{status.name.lower()}` |" in page("output") for status in Status)


def test_the_python_page_has_the_signatures():
    for function in (bbwwmem_cli.score, bbwwmem_cli.select_and_score, bbwwmem_cli.write_result, bbwwmem_cli.run):
        signature = inspect.signature(function)
        bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
        assert f"`{function.__name__}{inspect.Signature(bare)}`" in page("python")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere_and_yaml_loads(path):
    text = path.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        assert (path.parent / target).exists()
        headings = (
            re.findall(r"^#+ (.*)", (path.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            if anchor
            else [""]
        )
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    are_analyses = path.name in ("limit.md", "data.md", "single_lepton.md")  # their examples are run
    for block in () if are_analyses else blocks(text, "yaml"):
        assert load([parse(block, path.name)]) != load()


def follow(name, folder, capsys, monkeypatch):
    """Runs a page's shell and Python blocks in order, and checks each block of output against the one before it.

    Returns the names that the Python blocks have defined.
    """
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(folder)
    names, printed = {}, ""
    for lead, language, block in re.findall(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", page(name), re.DOTALL):
        if language == "sh":
            result = subprocess.run(["bash", "-euc", f"{block}\npwd"], capture_output=True, text=True)
            assert result.returncode == 0, result.stderr
            printed = result.stdout
            monkeypatch.chdir(printed.splitlines()[-1])
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        elif language == "text":
            assert block in printed
        elif language == "yaml" and lead:
            Path(lead).write_text(block, encoding="utf-8")
    return names


def test_the_examples_run_as_written(tmp_path, capsys, monkeypatch):
    follow("tutorial", tmp_path, capsys, monkeypatch)
    folder = tmp_path / "examples"
    assert (folder / "comparison" / "index.html").exists()
    summary = json.loads((folder / "limit" / "summary.json").read_text())
    assert run_command("limit", "plain.yaml", "-o", "plain").returncode == 0
    plain = json.loads((folder / "plain" / "summary.json").read_text())
    limits = [one["without_simulation_statistics"]["expected_limit"] for one in (summary, plain)]
    assert limits == pytest.approx([5, 15], rel=0.15) and summary["expected_limit"] < plain["expected_limit"]
    assert 3 < summary["without_systematics"]["expected_limit"] < 5 and 70 < summary["expected_limit"] < 140
    for name in ("python", "output", "configuration", "variations", "signals", "reconstruction", "batch"):
        follow(name, folder, capsys, monkeypatch)
    (folder / "mine.yaml").write_text(blocks(page("limit"), "yaml")[0], encoding="utf-8")
    assert run_command("limit", "mine.yaml", "-o", "mine").returncode == 0
    found = json.loads((folder / "mine" / "summary.json").read_text())
    assert found["yields"]["ttbar"] == pytest.approx(summary["yields"]["ttbar"])
    assert set(found) <= first_cells(page("limit"))


def test_the_page_on_one_lepton_gives_a_limit_from_both_channels(tmp_path, capsys, monkeypatch):
    assert run_command("examples", tmp_path).returncode == 0
    follow("single_lepton", tmp_path, capsys, monkeypatch)
    for name in ("hh", "ttbar"):
        bbwwmem_cli.run(f"example_{name}.root", f"{name}_2l.parquet", jobs=1)
    bbwwmem_cli.run("example_single_lepton_ttbar.root", "ttbar_1l.parquet", "single-lepton", jobs=1)
    Path("both.yaml").write_text(blocks(page("single_lepton"), "yaml")[0], encoding="utf-8")
    assert run_command("limit", "both.yaml", "-o", "both").returncode == 0
    assert set(json.loads(Path("both/summary.json").read_text())["categories"]) == {"dilepton", "single_lepton"}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyhf's own
def test_the_page_on_data_finds_what_it_put_in(tmp_path, capsys, monkeypatch):
    pyhf = pytest.importorskip("pyhf")
    pytest.importorskip("cabinetry")
    try:
        names = follow("data", tmp_path, capsys, monkeypatch)
    finally:
        pyhf.set_backend("numpy", "scipy")  # cabinetry has changed it
    summary = json.loads(Path("observed/summary.json").read_text())
    fit = names["fit"]
    for name, parameter, truth in (("mu", "mu", 0), ("ttbar", "free_ttbar", 1.2), ("llbb", "free_llbb", 0.8)):
        value, error = summary["best_fit"][name]
        assert abs(value - truth) < 3 * error
        assert fit.bestfit[fit.labels.index(parameter)] == pytest.approx(value, abs=0.05 * error)
    rows = read("cms_data.parquet")[0].query("m_ll >= 12")
    counted = sum(sum(category["data"]) for category in summary["categories"].values())
    assert counted == len(rows.drop_duplicates(["run", "event"])) < len(rows)
    assert Path("control/postfit_top_met.png").exists() and Path("figures/pulls.pdf").exists()

    # A result that is known to be of the other kind is never taken in silence.
    text = Path("search.yaml").read_text()
    Path("swapped.yaml").write_text(text.replace("cms_hh.parquet", "cms_data.parquet"))
    assert_refused(run_command("limit", "swapped.yaml", "-o", "swapped"), "holds collision data")
    pseudo_data = OpenData(Data(("cms_llbb_2016.parquet",))).events(["m_ll"], lambda batch: batch["status"] >= 0)
    assert pseudo_data.columns["weight"].tolist() == [1] * len(read("cms_llbb_2016.parquet")[0])
    assert "pseudo-data" in pseudo_data.warnings[0]
