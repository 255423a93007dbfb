"""The first table of docs/separation.md: what each piece of the tuned model gains.

    python scripts/separation.py hh.root ttbar_enriched.root

The model is fitted on the even entries and judged on the odd ones, and then the other way round, so no
event is judged by a fit that saw it.
"""

import sys
from typing import Any

import numpy as np
from inputs import selected_events

from bbwwmem_cli.analysis import roc
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.fitting.calibrating import fit_settings
from bbwwmem_cli.fitting.fit_calibration import fit_calibration
from bbwwmem_cli.fitting.simulation import Simulation, read_simulation
from bbwwmem_cli.hypotheses.densities import densities
from bbwwmem_cli.io.files.expansion import expand

EFFICIENCIES = np.array([0.35, 0.5, 0.7, 0.8, 0.9])


def models(simulation: Simulation) -> dict[str, Config]:
    def refitted(changes: dict[str, Any]) -> Config:
        return load([changes, fit_settings(simulation, load([changes]), "these samples", is_tuned=True)])

    tuned, calibration = (
        fit_settings(simulation, load(), "these samples", is_tuned=True),
        fit_calibration(simulation, load(), "these samples"),
    )
    tails = [calibration, {"transfer.jet": tuned["transfer"]["jet"], "integrator": tuned["integrator"]}]
    recoil = [*tails, {key: tuned[key] for key in ("calibration", "transfer")}]
    return {
        "default": load(),
        "+ fitted calibration, k and σ_ρ": load([calibration]),
        "+ jet tails": load(tails),
        "+ calibration and jet error in MET": load(recoil),
        "+ recoil spectrum": load([*recoil, {"recoil_spectrum": tuned["recoil_spectrum"]}]),
        "+ lost b, acceptance = tuned": load([tuned]),
        "tuned + 3 untagged jets": refitted({"lost_b.untagged_jets": 3}),
        "tuned + recoil tail": refitted({"transfer.recoil.tail_fraction": 0.1}),
        "tuned + activity": refitted({"transfer.recoil.activity": 1}),
        "tuned + qq̄": refitted({"background.quark_channel": True}),
    }


def judge(path: str, folds: list[Config]) -> roc.Ranked:
    ratios, weights = [], []
    for parity, config in enumerate(folds):
        events, weight, entry = selected_events(path, config)
        unseen = entry % 2 != parity
        found = densities(events.rows(unseen), config).value
        with np.errstate(all="ignore"):
            ratios.append(np.log(found["w0"]) - np.log(found["w1"]))
        weights.append(weight[unseen])
    return roc.Ranked(np.concatenate(ratios), np.concatenate(weights))


def main() -> None:
    simulation = read_simulation(expand(sys.argv[1:3]), load())
    folds = [models(simulation.where(simulation.entry % 2 == parity)) for parity in (0, 1)]
    for name in folds[0]:
        signal, background = (judge(path, [fold[name] for fold in folds]) for path in sys.argv[1:3])
        rates = " | ".join(
            f"{100 * p.rate:.3f} ± {100 * p.error:.3f}" for p in roc.points(signal, background, EFFICIENCIES)
        )
        print(f"| {name} | {rates} |", flush=True)


if __name__ == "__main__":
    main()
