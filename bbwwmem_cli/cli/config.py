"""`bbwwmem config` prints the effective configuration."""

from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ..config.schema import Config


@click.command("config")
@options.configured
def command(config: "Config") -> None:
    """Print the effective configuration.

    It is YAML that -c reads back.

    \b
      bbwwmem config -c delphes-cms --set signal.kappa_lambda=5 > my.yaml
    """
    from ..config.loading import as_data
    from ..config.yaml_text import dump

    click.echo(dump(as_data(config)), nl=False)
