"""Write configs/full.yaml: the tuned model, with tW and ℓℓbb fitted on the even entries so that the odd ones can judge.

    python scripts/fit_full.py FOLDER

The folder holds hh.root, ttbar.root, tw.root and llbb.root, and their cross sections in fb.json.
"""

import json
import sys
from pathlib import Path

import yaml
from inputs import PROCESSES

from bbwwmem_cli.config.loading import SHIPPED, load
from bbwwmem_cli.fitting.calibrating import as_yaml
from bbwwmem_cli.fitting.fit_backgrounds import fit_backgrounds
from bbwwmem_cli.fitting.simulation import read_simulation
from bbwwmem_cli.io.files.expansion import expand

COMMENT = """\
The tuned model with the tW and ℓℓbb hypotheses, for the paper's Delphes card: docs/backgrounds.md.
For another detector, make your own with `bbwwmem calibrate --tuned`.
Written by scripts/fit_full.py."""


def main() -> None:
    folder = Path(sys.argv[1])
    simulation = read_simulation(expand(folder / f"{name}.root" for name in PROCESSES), load())
    cross_sections = json.loads((folder / "fb.json").read_text())
    fitted = fit_backgrounds(simulation.where(simulation.entry % 2 == 0), load(["tuned"]), load(), cross_sections)
    settings = yaml.safe_load((SHIPPED / "tuned.yaml").read_text(encoding="utf-8")) | {"background": fitted}
    (SHIPPED / "full.yaml").write_text(as_yaml(settings, COMMENT), encoding="utf-8")


if __name__ == "__main__":
    main()
