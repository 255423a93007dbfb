"""`bbwwmem inspect` says what each file is, and whether the settings suit it."""

import logging
from typing import TYPE_CHECKING

import click

from . import options, printing

if TYPE_CHECKING:
    from ..config.schema import Config


def _show(lines: list[str]) -> None:
    for line in lines:
        click.echo(printing.one_line(line))


def _show_indented(title: str, lines: list[str]) -> None:
    _show([title])
    _show([f"  {line}" for line in lines])


@click.command("inspect")
@options.inputs
@options.configured
def command(inputs: tuple[str, ...], config: "Config") -> None:
    """Say what a file is, and whether the settings suit it.

    \b
      bbwwmem inspect hh.root
      bbwwmem inspect nano.root -c nanoaod
    """
    from ..errors import InputError, PassingFault
    from ..io.files.expansion import expand
    from ..job.inspection import branch_names, inspect_file

    log = logging.getLogger("bbwwmem")
    refusals: list[Exception] = []
    locations = []
    for name in inputs:
        try:
            locations += expand([name])
        except InputError as error:
            refusals.append(error)
    for location in locations:
        try:
            inspection = inspect_file(location, config)
        except PassingFault as fault:
            refusals.append(fault)
            continue
        except InputError as error:
            refusals.append(error)
            branches = branch_names(location, config)
            if branches:
                _show_indented(f"{location.name} has these branches:", branches)
            continue
        facts = [f"{name + ':':<14} {value}" for name, value in inspection.facts.items()]
        _show_indented(location.name, facts)
        _show(printing.counts(inspection.cut_flow_title, inspection.cut_flow))
        for warning in inspection.warnings:
            log.warning("%s", warning)
    # Every refusal is shown, and the last one decides the exit code.
    for refusal in refusals[:-1]:
        log.warning("%s", refusal)
    if refusals:
        raise refusals[-1]
