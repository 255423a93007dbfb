"""Write a shipped model for a Delphes card: `bbwwmem calibrate --tuned` on its samples.

    python scripts/fit_delphes.py delphes-cms FOLDER

The folder holds hh.root, ttbar.root, tw.root and llbb.root, and their cross sections in fb.json.
"""

import sys
from pathlib import Path
from typing import Any

from inputs import PROCESSES, cross_sections

from bbwwmem_cli.channels.dilepton.fit.calibrating import fit_settings
from bbwwmem_cli.channels.simulation import read_simulation
from bbwwmem_cli.config.loading import SHIPPED, load
from bbwwmem_cli.fitting.likelihood import collecting_doubts
from bbwwmem_cli.fitting.model_file import as_yaml
from bbwwmem_cli.io.files.expansion import expand

# For each model, the description of its card and the settings that are given and not fitted.
CARDS: dict[str, tuple[str, dict[str, Any]]] = {
    "delphes-cms": ("Delphes' stock CMS card", {}),
    "delphes-atlas": ("Delphes' stock ATLAS card", {}),
    "delphes-hllhc": ("Delphes' stock HL-LHC card, at 14 TeV", {"collider": {"sqrt_s": 14000.0}}),
    "delphes-cms-pileup": ("Delphes' CMS pile-up card with R = 0.4 and jet scale 1", {}),
}
# The samples have no τ leptons to fit, but data do.
_TAUS = {"transfer.tau_rate": 0.176}


def main() -> None:
    name = sys.argv[1]
    folder = Path(sys.argv[2])
    card, given = CARDS[name]
    femtobarns = cross_sections(folder)
    fitted_femtobarns = {process: femtobarns[process] for process in PROCESSES}
    locations = expand(folder / f"{process}.root" for process in PROCESSES)
    config = load([given, _TAUS])
    simulation = read_simulation(locations, config)
    with collecting_doubts() as doubts:
        settings = fit_settings(simulation, config, card, True, fitted_femtobarns)
    comment = f"The whole model for {card}: docs/models.md.\nWritten by scripts/fit_delphes.py."
    (SHIPPED / f"{name}.yaml").write_text(as_yaml(given | settings, comment, doubts), encoding="utf-8")


if __name__ == "__main__":
    main()
