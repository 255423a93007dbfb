"""The manual against the code."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import HH, ROOT, run

import bbwwmem_cli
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


def test_the_settings_are_those_of_the_schema():
    keys = set(all_keys())
    assert first_cells(page("configuration")) == {key for key in keys if not any(k.startswith(key + ".") for k in keys)}


def test_the_flags_are_those_of_the_commands():
    sections = dict(
        re.findall(r"^## (?:`bbwwmem )?(\w+)[^\n]*\n(.*?)(?=^## )", page("commands"), re.DOTALL | re.MULTILINE)
    )
    listed = {name: {cell.split()[0] for cell in first_cells(text)} for name, text in sections.items()}
    flags = {name: {o for p in command.params for o in p.opts if o[0] == "-"} for name, command in cli.commands.items()}
    assert listed["Shared"] <= flags["run"] & flags["condor"]
    for name, own in flags.items():
        assert listed[name] == own - listed["Shared"]


def test_the_output_is_as_described(tmp_path):
    options = {"selection.jets.min_tags": 1, "output.truth_match": True, "signal.kappa_lambda_scan": [5]}
    rows, metadata = run(tmp_path, HH, options, entries=":20")
    assert {*rows, *metadata} <= first_cells(page("output"))
    assert all(f"| {status.value} | `{status.name.lower()}` |" in page("output") for status in Status)


def test_the_python_page(capsys):
    for function in (bbwwmem_cli.score, bbwwmem_cli.run):
        signature = inspect.signature(function)
        bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
        assert f"`{function.__name__}{inspect.Signature(bare)}`" in page("python")
    exec(blocks(page("python"), "python")[0], {})
    assert capsys.readouterr().out.startswith(("[0.99", "[1."))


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
    for block in blocks(text, "yaml"):
        assert load([parse(block, path.name)]) != load()


def test_the_tutorial_runs_as_written(tmp_path):
    (tmp_path / "bbwwmem_cli").symlink_to(ROOT / "bbwwmem_cli")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = "\n".join(blocks(page("tutorial"), "sh"))
    result = subprocess.run(["bash", "-euc", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert blocks(page("tutorial"), "text")[0] in result.stdout
    assert (tmp_path / "tutorial" / "comparison" / "index.html").exists()
