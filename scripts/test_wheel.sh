#!/usr/bin/env bash
# Build the source archive and, from it, the wheel, into dist/. Then test the installed wheel, away from the source.
#   scripts/test_wheel.sh [VERSION]
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python3 -m venv "$scratch/venv"
"$scratch/venv/bin/pip" install -q build
"$scratch/venv/bin/python" -m build --outdir "$scratch/dist" >/dev/null
wheel=$(echo "$scratch"/dist/*.whl)
"$scratch/venv/bin/pip" install -q --prefer-binary "${wheel}[limit]" pytest hypothesis pandas

version=$("$scratch/venv/bin/bbwwmem" --version)
if [ -n "${1:-}" ] && [ "${version##* }" != "$1" ]; then
  echo "the tag says $1, and the wheel ${version##* }; correct bbwwmem_cli/_version.py" >&2
  exit 1
fi

# The wheel has to carry every file of the package, such as each channel's defaults and examples, and every model.
installed=$(echo "$scratch"/venv/lib/python*/site-packages/bbwwmem_cli)
diff -rq -x __pycache__ -x kernels -x alias -x configs bbwwmem_cli "$installed"
diff -rq configs "$installed/data/configs"

# Without the package's folder beside them, the tests can find only the installed one.
mkdir "$scratch/tests"
cp -r tests scripts configs pyproject.toml "$scratch/tests"
(
  cd "$scratch/tests"
  BBWWMEM_CACHE="$scratch/cache" "$scratch/venv/bin/pytest" -q -p no:cacheprovider \
    tests/hypotheses/test_reference.py tests/job/test_output.py tests/analysis/test_datacard.py
)
mkdir -p dist
cp "$scratch"/dist/* dist/
