"""Each package uses only those below it, so there is no circle, and only a channel's own folder names it."""

import ast
import importlib.util
from pathlib import Path

import pytest

import bbwwmem_cli

PACKAGE = Path(bbwwmem_cli.__file__).parent
# From the lowest up. Packages in one tuple do not use each other.
LAYERS = [
    ("_version", "errors"),
    ("text",),
    ("config", "simd"),
    ("physics", "integration", "events"),
    ("hypotheses", "io"),
    ("fitting",),
    ("channels",),
    ("job", "analysis"),
    ("batch", "api"),
    ("cli",),
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}
CHANNELS = [folder.name for folder in (PACKAGE / "channels").iterdir() if (folder / "channel.py").exists()]


def imports_of(path):
    """Yield each name that a module imports from the package, as its parts below the package."""
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1:] for name in names if name.startswith("bbwwmem_cli."))


def modules_of(name):
    return [*PACKAGE.glob(f"{name}.py"), *PACKAGE.glob(f"{name}/**/*.py")]


def test_every_package_has_a_layer():
    names = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert names - {"__init__", "__main__", "data"} == set(HEIGHT)


@pytest.mark.parametrize("name", HEIGHT)
def test_a_package_uses_only_those_below_it(name):
    for path in modules_of(name):
        for used, *_ in imports_of(path):
            assert used == name or HEIGHT[used] < HEIGHT[name], f"{path} imports {used}"


@pytest.mark.parametrize("channel", CHANNELS)
def test_only_the_list_of_channels_imports_a_channel(channel):
    users = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if any(parts[:2] == ["channels", channel] for parts in imports_of(path))
    }
    assert {user for user in users if not user.startswith(f"channels/{channel}/")} == {"channels/__init__.py"}
