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
# What each operator is replaced by.
_SWAPS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.BitAnd: ast.BitOr,
    ast.Lt: ast.Gt,
    ast.Gt: ast.Lt,
    ast.LtE: ast.Gt,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
_TESTS_FAILED = 1  # pytest's exit code
_COVERAGE = (
    "[run]\nsource_pkgs = bbwwmem_cli\npatch = subprocess\ncontext = ${PYTEST_CURRENT_TEST}\ndata_file = %s/lines\n"
)
_PLUGIN = """
import coverage
def pytest_runtest_setup(item):
    coverage.Coverage.current().switch_context(item.nodeid)
"""


def record() -> None:
    """Run the whole suite, and record how long each test takes and which lines it reaches."""
    (WORK / "coverage.ini").write_text(_COVERAGE % WORK)
    (WORK / "contexts.py").write_text(_PLUGIN)
    tool = [sys.executable, "-m", "coverage"]
    settings = f"--rcfile={WORK / 'coverage.ini'}"
    tests = ["-m", "pytest", "-q", "-n", "auto", "-p", "contexts", f"--junitxml={WORK / 'times.xml'}", "--durations=25"]
    environment = os.environ | {"PYTHONPATH": f"{WORK}{os.pathsep}{ROOT}"}
    subprocess.run([*tool, "run", settings, *tests], cwd=ROOT, env=environment)
    subprocess.run([*tool, "combine", "-q", settings], check=True)


def passing_tests() -> dict[str, float]:
    """Return the seconds that each passing test took, by its pytest ID."""
    seconds = {}
    for case in ElementTree.parse(WORK / "times.xml").iter("testcase"):
        has_passed = len(case) == 0  # a failure or a skip is a child element
        if has_passed:
            module = case.attrib["classname"].replace(".", "/")
            seconds[f"{module}.py::{case.attrib['name']}"] = float(case.attrib["time"])
    return seconds


def _nodes_in_functions(source: str) -> Iterator[ast.AST]:
    for function in ast.walk(ast.parse(source)):
        if isinstance(function, ast.FunctionDef):
            for statement in function.body:
                yield from ast.walk(statement)


def breaks(source: str) -> Iterator[tuple[int, str, str]]:
    """Yield each way to break the source: the line, the broken expression, and the whole broken source."""
    lines = source.encode().splitlines(keepends=True)
    for node in _nodes_in_functions(source):
        if not isinstance(node, ast.BinOp | ast.BoolOp | ast.Compare):
            continue
        broken = copy.copy(node)
        operator = node.ops[0] if isinstance(node, ast.Compare) else node.op
        replacement = _SWAPS.get(type(operator))
        if replacement is None:
            continue
        if isinstance(broken, ast.Compare):
            broken.ops = [replacement(), *broken.ops[1:]]
        else:
            broken.op = replacement()
        last = node.end_lineno or node.lineno
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = lines[last - 1][node.end_col_offset :] + b"".join(lines[last:])
        yield node.lineno, ast.unparse(broken), f"{before.decode()}({ast.unparse(broken)}){after.decode()}"


def is_seen(tree: Path, tests: list[str], times: dict[str, float]) -> bool:
    """Say whether the quickest of these tests fail, or hang, on the broken copy in `tree`."""
    chosen = []
    spent = 0.0
    for test in sorted(tests, key=times.__getitem__):
        if spent < _SECONDS:
            chosen.append(test)
            spent += times[test]
    if not chosen:
        return False
    line = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", *chosen]
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        done = subprocess.run(line, cwd=tree, env=environment, capture_output=True, timeout=3 * spent + 60)
    except subprocess.TimeoutExpired:
        return True
    return done.returncode == _TESTS_FAILED


def _tests_reaching(reached: coverage.CoverageData, path: Path, line: int) -> set[str]:
    """Return the IDs of the tests that reach a line, without what coverage and pytest write around them."""
    tests = set()
    for context in reached.contexts_by_lineno(str(path)).get(line, []):
        last_part = context.strip("|").rpartition("|")[2]
        tests.add(last_part.split(" (")[0])
    return tests


def main(count: int, seed: int, folders: list[str]) -> None:
    WORK.mkdir(exist_ok=True)
    if not (WORK / "lines").exists():
        record()
    reached = coverage.CoverageData(str(WORK / "lines"))
    times = passing_tests()
    tree = WORK / f"tree{os.getpid()}"
    reached.read()
    shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    paths = sorted(path for folder in folders for path in (ROOT / "bbwwmem_cli" / folder).rglob("*.py"))
    everything = []
    for path in paths:
        for line, text, source in breaks(path.read_text()):
            everything.append((path, line, text, source))
    survivors = 0
    for path, line, text, source in random.Random(seed).sample(everything, count):
        tests = sorted(times.keys() & _tests_reaching(reached, path, line))
        target = tree / path.relative_to(ROOT)
        target.write_text(source)
        if not is_seen(tree, tests, times):
            survivors += 1
            print(f"{path.relative_to(ROOT)}:{line}: {text}", flush=True)
        shutil.copy(path, target)
    shutil.rmtree(tree)
    print(f"{survivors} of {count} breaks survive")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
