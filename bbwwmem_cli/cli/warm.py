"""`bbwwmem warm` compiles the integrator ahead of time."""

from pathlib import Path

import click


@click.command("warm")
@click.option("--dir", "folder", metavar="DIR", help="The cache to fill. Default: one inside this install.")
def command(folder: str | None) -> None:
    """Compile the integrator ahead of time.

    Run it when you build an image or a shared install, and no job that uses it will compile. The code suits
    any x86 CPU with AVX2 or AVX-512. Jobs find a cache of your own through BBWWMEM_CACHE.

    \b
      pip install . && bbwwmem warm
    """
    from ..batch.warming import warm
    from ..simd.cache import BESIDE_THE_CODE

    target = BESIDE_THE_CODE if folder is None else Path(folder).absolute()
    cpu_kinds = warm(target)
    click.echo(f"{target} holds the integrator for {' and '.join(cpu_kinds)}", err=True)
