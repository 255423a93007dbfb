#!/usr/bin/env bash
# A short set of tests, on the oldest or the newest versions that pyproject.toml allows, in a fresh environment.
# `next` goes beyond those, to the latest numba and uproot and their pre-releases.
#   scripts/test_versions.sh oldest|newest|next [PYTHON]
set -euo pipefail
cd "$(dirname "$0")/.."
[[ ${1:-} =~ ^(oldest|newest|next)$ ]] || { echo "usage: $0 oldest|newest|next [PYTHON]" >&2; exit 2; }

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"${2:-python3}" -m venv "$scratch/venv"

# Each lower bound of the package and of its limit extra becomes a pin.
touch "$scratch/pins.txt"
[ "$1" != oldest ] || "$scratch/venv/bin/python" - >"$scratch/pins.txt" <<'PYTHON'
import re, tomllib

with open("pyproject.toml", "rb") as stream:
    project = tomllib.load(stream)["project"]
extras = project["optional-dependencies"]
for wanted in project["dependencies"] + extras["plot"] + extras["limit"]:
    if bound := re.match(r"([\w-]+)>=([\d.]+)", wanted):
        print("==".join(bound.groups()))
PYTHON

"$scratch/venv/bin/pip" install -q --prefer-binary -c "$scratch/pins.txt" -e '.[limit]' pytest hypothesis pandas
[ "$1" != next ] || "$scratch/venv/bin/pip" install -q --prefer-binary --pre --upgrade numba llvmlite uproot
"$scratch/venv/bin/pip" list 2>/dev/null | grep -iE '^(numba|numpy|uproot|awkward|pyarrow|scipy) '
# Old libraries warn of each other.
BBWWMEM_CACHE="$scratch/cache" "$scratch/venv/bin/pytest" -q -p no:cacheprovider -W ignore \
  tests/simd/test_lanes.py tests/hypotheses/test_reference.py tests/analysis/test_likelihood.py \
  tests/io/test_bulk.py tests/job/test_output.py tests/cli/test_getting_started.py tests/analysis/test_report.py
