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
    from ..errors import InputError
    from ..io.locations import expand
    from ..io.opening import is_pipe
    from ..study.inspection import branch_names, inspect_file, inspect_result

    log, refusals = logging.getLogger("bbwwmem"), []
    for location in expand(inputs):
        try:
            found = inspect_file(location, config)
        except InputError as error:
            can_reopen = not is_pipe(location)
            if not (result := can_reopen and inspect_result(location)):
                names = branch_names(location, config) if can_reopen else []
                for line in [f"{location.name} has these branches:", *(f"  {name}" for name in names)] if names else []:
                    click.echo(printing.one_line(line))
                refusals.append(error)
                continue
            found = result
        lines = [location.name, *(f"  {name + ':':<15}{value}" for name, value in found.facts.items())]
        for line in lines + printing.counts(found.cut_flow_title, found.cut_flow):
            click.echo(printing.one_line(line))
        for warning in found.warnings:
            log.warning("%s", warning)
    for refusal in refusals[:-1]:
        log.warning("%s", refusal)
    if refusals:
        raise refusals[-1]
