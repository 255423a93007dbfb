"""`bbwwmem examples` copies the example files out of the install."""

from pathlib import Path

import click

_BUNDLED = Path(__file__).resolve().parents[1] / "examples"


@click.command("examples")
@click.argument("folder", metavar="[DIR]", default="examples")
def command(folder: str) -> None:
    """Copy the example files out of the install.

    They are small samples of HH, tt̄, tW and ℓℓbb, two more with a single lepton, and an analysis file.
    DIR is `examples` unless you name another.

    \b
      bbwwmem examples && cd examples
    """
    from ..errors import InputError
    from ..io.files.atomic import write_folder

    files = {path.name: path.read_bytes() for path in sorted(_BUNDLED.iterdir()) if path.is_file()}
    for name, data in files.items():
        target = Path(folder, name)
        if target.exists() and (not target.is_file() or target.read_bytes() != data):
            raise InputError(f"{target} exists and differs from the example; remove it, or name another folder")
    write_folder(Path(folder), files)
    click.echo("\n".join(str(Path(folder, name)) for name in files))
