"""Runs the generators, none of which is a dependency of the package."""

import shutil
import string
import subprocess
from pathlib import Path

import click

CARDS = Path(__file__).parent / "cards"


def filled(card: str, **values: object) -> str:
    """Return the text of one of our cards, with these values in place of its $names."""
    return string.Template((CARDS / card).read_text(encoding="utf-8")).substitute(values)


def find(program: str) -> Path:
    """Return the path of a program on the PATH."""
    path = shutil.which(program)
    if path is None:
        raise click.ClickException(f"{program} is not on the PATH; install it as docs/simulation.md says")
    return Path(path)


def run(program: str, arguments: list[str], folder: Path, made: str) -> Path:
    """Run a program in the folder, and return the file that matches `made`.

    MadGraph exits with 0 when it fails, so a missing file counts as a failure too.
    """
    with (folder / "log.txt").open("w") as log:
        done = subprocess.run(
            [find(program), *arguments], cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT
        )
    made_files = sorted(folder.glob(made))
    if done.returncode or not made_files:
        raise click.ClickException(f"{program} failed; {folder / 'log.txt'} says why")
    return made_files[-1]


def fresh(folder: Path) -> Path:
    """Return the folder, emptied. Whatever was there was left by a step that did not finish."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder
