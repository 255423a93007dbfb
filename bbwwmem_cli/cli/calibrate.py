import click
@click.command("calibrate")
def command() -> None:
    pass
