"""The options that several commands share."""

import functools
from collections.abc import Callable
from typing import Any

import click

Command = Callable[..., Any]

# The setting that each flag is short for.
_FLAG_SETTINGS = {
    "level": "selection.level",
    "seed": "integrator.seed",
    "truth_match": "output.truth_match",
    "all_entries": "output.all_entries",
    "keep": "output.keep",
}

inputs = click.argument("inputs", nargs=-1, required=True)
results = click.option(
    "-o", "--output", required=True, metavar="FILE", help=".parquet, .root or .csv; - for CSV on standard output."
)
skip_bad_files = click.option(
    "--skip-bad-files", is_flag=True, help="Go on past an unreadable input, and record it in the output."
)


def _pop_flags(arguments: dict[str, Any]) -> dict[str, Any]:
    """Remove the flags of `scoring_flags` from a command's arguments, and return the settings of those given."""
    settings = {}
    for flag, key in _FLAG_SETTINGS.items():
        value = arguments.pop(flag, None)
        is_left_out = value is None or value is False or value == ()  # but a seed of 0 is given
        if not is_left_out:
            settings[key] = value
    return settings


def configured(command: Command) -> Command:
    """Add -c and --set to a command, and hand it a checked `config` in their place."""

    @click.option(
        "-c",
        "--config",
        "files",
        multiple=True,
        metavar="FILE",
        help="A YAML file, or a shipped one: delphes-cms, delphes-atlas, delphes-hllhc, delphes-cms-pileup, "
        "single-lepton, nanoaod, atlas-open-data. Repeatable; later wins.",
    )
    @click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        help="Change one setting, after the files. Repeatable.",
    )
    @functools.wraps(command)
    def with_config(files: tuple[str, ...], settings: tuple[str, ...], **arguments: Any) -> Any:
        from ..config.loading import load, parse_setting

        flag_settings = _pop_flags(arguments)
        config = load([*files, *map(parse_setting, settings), flag_settings])
        return command(config=config, **arguments)

    return with_config


def scoring_flags(command: Command) -> Command:
    """Add the flags that are short for the settings in _FLAG_SETTINGS. The command needs `configured` too."""
    for option in (
        click.option("--keep", multiple=True, metavar="BRANCH", help="Copy a per-event branch through. Repeatable."),
        click.option("--all-entries", is_flag=True, help="Write a row for every entry, to make a friend tree."),
        click.option("--truth-match", is_flag=True, help="Add the column b_matched, from the particle record."),
        click.option("--seed", type=int, help="Seed of the integration points and of any smearing."),
        click.option("--level", type=click.Choice(["detector", "truth"]), help="Which event to score."),
    ):
        command = option(command)
    return command
