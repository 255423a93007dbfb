"""Write configs/tuned.yaml: `bbwwmem calibrate --tuned` on the even entries, so that the odd ones can judge it.

python scripts/fit_tuned.py hh.root ttbar_enriched.root
"""

import sys
from pathlib import Path

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.fitting.calibrating import as_yaml, fit_settings
from bbwwmem_cli.fitting.simulation import read_simulation
from bbwwmem_cli.io.files.expansion import expand

COMMENT = """\
A richer detector and radiation model for the paper's Delphes card: docs/tuned.md.
For another detector, make your own with `bbwwmem calibrate --tuned`.
Written by scripts/fit_tuned.py."""


def main() -> None:
    config = load()
    simulation = read_simulation(expand(sys.argv[1:]), config)
    settings = fit_settings(simulation.where(simulation.entry % 2 == 0), config, config.calibration.made_for, True)
    (Path(__file__).parents[1] / "configs" / "tuned.yaml").write_text(as_yaml(settings, COMMENT), encoding="utf-8")


if __name__ == "__main__":
    main()
