import click
@click.command("report")
def command() -> None:
    pass
