import logging
from typing import TYPE_CHECKING

import click

from . import options, printing

if TYPE_CHECKING:
    from ..config.schema import Config


@click.command("inspect")
@options.inputs
@options.configured
def command(inputs: tuple[str, ...], config: "Config") -> None:
    """Say what a file is, and whether the configuration suits it.

    \b
      bbwwmem inspect hh.root
      bbwwmem inspect nano.root -c nanoaod
    """
    from ..io.locations import expand
    from ..study.inspection import inspect_file

    for location in expand(inputs):
        found = inspect_file(location, config)
        lines = [location.name, *(f"  {name + ':':<15}{value}" for name, value in found.facts.items())]
        for line in lines + printing.counts(found.cut_flow_title, found.cut_flow):
            click.echo(printing.one_line(line))
        for warning in found.warnings:
            logging.getLogger("bbwwmem").warning("%s", warning)
