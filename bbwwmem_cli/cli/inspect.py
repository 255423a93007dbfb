import logging
from typing import TYPE_CHECKING

import click

from . import options, printing

if TYPE_CHECKING:
    from ..config.schema import Config


def _show(lines: list[str]) -> None:
    for line in lines:
        click.echo(printing.one_line(line))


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
    refusals = list[Exception]()
    locations = []
    for name in inputs:
        try:
            locations += expand([name])
        except InputError as error:
            refusals.append(error)
    for location in locations:
        try:
            found = inspect_file(location, config)
        except PassingFault as fault:
            refusals.append(fault)
            continue
        except InputError as error:
            refusals.append(error)
            if names := branch_names(location, config):
                _show([f"{location.name} has these branches:", *(f"  {name}" for name in names)])
            continue
        _show([location.name, *(f"  {name + ':':<14} {value}" for name, value in found.facts.items())])
        _show(printing.counts(found.cut_flow_title, found.cut_flow))
        for warning in found.warnings:
            log.warning("%s", warning)
    for refusal in refusals[:-1]:
        log.warning("%s", refusal)
    if refusals:
        raise refusals[-1]
