"""Running the generators, none of which is a dependency of the package."""

import shutil
import string
import subprocess
from pathlib import Path

import click

CARDS = Path(__file__).parent / "cards"


def filled(card: str, **values: object) -> str:
    return string.Template((CARDS / card).read_text(encoding="utf-8")).substitute(values)


def find(program: str) -> Path:
    if (path := shutil.which(program)) is None:
        raise click.ClickException(f"{program} is not on the PATH; install it as docs/simulation.md says")
    return Path(path)


def run(program: str, arguments: list[str], folder: Path, made: str) -> Path:
    """The file that matches `made`. MadGraph exits with 0 when it fails, so the file decides too."""
    with (folder / "log.txt").open("w") as log:
        done = subprocess.run(
            [find(program), *arguments], cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT
        )
    found = sorted(folder.glob(made))
    if done.returncode or not found:
        raise click.ClickException(f"{program} failed; {folder / 'log.txt'} says why")
    return found[-1]


def fresh(folder: Path) -> Path:
    """Whatever is there was left by a step that did not finish."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder
