"""Break the code on purpose, one place at a time, and list the breaks that no test sees.

    python scripts/mutate.py COUNT SEED analysis fitting events job

It works on a copy, and needs `coverage`. The first run records which tests reach each line, in .mutation/. Each break
then meets the quickest of those tests, for up to a minute. Remove that folder when the tests have changed.
"""

import ast
import copy
import os
import random
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from pathlib import Path

import coverage

ROOT = Path(__file__).parents[1]
WORK = ROOT / ".mutation"
_SECONDS = float(os.environ.get("MUTATION_SECONDS", 60))
_SWAPS: dict[type, type] = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.And: ast.Or}
_SWAPS |= {ast.Or: ast.And, ast.BitAnd: ast.BitOr, ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.Gt, ast.GtE: ast.Lt}
_SWAPS |= {ast.Eq: ast.NotEq, ast.NotEq: ast.Eq}
_COVERAGE = (
    "[run]\nsource_pkgs = bbwwmem_cli\npatch = subprocess\ncontext = ${PYTEST_CURRENT_TEST}\ndata_file = %s/lines\n"
)
_PLUGIN = """
import coverage
def pytest_runtest_setup(item):
    coverage.Coverage.current().switch_context(item.nodeid)
"""


def record() -> None:
    (WORK / "coverage.ini").write_text(_COVERAGE % WORK)
    (WORK / "contexts.py").write_text(_PLUGIN)
    tool = [sys.executable, "-m", "coverage"]
    settings = f"--rcfile={WORK / 'coverage.ini'}"
    tests = ["-m", "pytest", "-q", "-n", "auto", "-p", "contexts", f"--junitxml={WORK / 'times.xml'}", "--durations=25"]
    subprocess.run(
        [*tool, "run", settings, *tests], cwd=ROOT, env=os.environ | {"PYTHONPATH": f"{WORK}{os.pathsep}{ROOT}"}
    )
    subprocess.run([*tool, "combine", "-q", settings], check=True)


def passing_tests() -> dict[str, float]:
    cases = ElementTree.parse(WORK / "times.xml").iter("testcase")
    return {
        f"{case.attrib['classname'].replace('.', '/')}.py::{case.attrib['name']}": float(case.attrib["time"])
        for case in cases
        if not len(case)
    }


def breaks(source: str) -> Iterator[tuple[int, str, str]]:
    """The line, the broken expression, and the whole broken source."""
    lines = source.encode().splitlines(keepends=True)
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))
    for node in (node for function in functions for statement in function.body for node in ast.walk(statement)):
        if not isinstance(node, ast.BinOp | ast.BoolOp | ast.Compare):
            continue
        broken = copy.copy(node)
        if (other := _SWAPS.get(type(node.ops[0] if isinstance(node, ast.Compare) else node.op))) is None:
            continue
        if isinstance(broken, ast.Compare):
            broken.ops = [other(), *broken.ops[1:]]
        else:
            broken.op = other()
        last = node.end_lineno or node.lineno
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = lines[last - 1][node.end_col_offset :] + b"".join(lines[last:])
        yield node.lineno, ast.unparse(broken), f"{before.decode()}({ast.unparse(broken)}){after.decode()}"


def is_seen(tree: Path, tests: list[str], times: dict[str, float]) -> bool:
    chosen = []
    spent = 0.0
    for test in sorted(tests, key=times.__getitem__):
        if spent < _SECONDS:
            chosen.append(test)
            spent += times[test]
    line = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", *chosen]
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        done = chosen and subprocess.run(line, cwd=tree, env=environment, capture_output=True, timeout=3 * spent + 60)
    except subprocess.TimeoutExpired:
        return True
    return bool(done and done.returncode == 1)


def main(count: int, seed: int, folders: list[str]) -> None:
    WORK.mkdir(exist_ok=True)
    if not (WORK / "lines").exists():
        record()
    reached = coverage.CoverageData(str(WORK / "lines"))
    times = passing_tests()
    tree = WORK / f"tree{os.getpid()}"
    reached.read()
    shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    paths = sorted(path for folder in folders for path in (ROOT / "bbwwmem_cli" / folder).glob("*.py"))
    everything = [(path, *one) for path in paths for one in breaks(path.read_text())]
    survivors = 0
    for path, line, text, source in random.Random(seed).sample(everything, count):
        contexts = (
            one.strip("|").rpartition("|")[2].split(" (")[0]
            for one in reached.contexts_by_lineno(str(path)).get(line, [])
        )
        (target := tree / path.relative_to(ROOT)).write_text(source)
        if not is_seen(tree, sorted(times.keys() & set(contexts)), times):
            survivors += 1
            print(f"{path.relative_to(ROOT)}:{line}: {text}", flush=True)
        shutil.copy(path, target)
    shutil.rmtree(tree)
    print(f"{survivors} of {count} breaks survive")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
