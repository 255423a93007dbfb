"""The tables of docs/separation.md and docs/tuned.md: what each piece of the tuned model gains and costs.

    python scripts/separation.py hh.root ttbar_enriched.root

The model is fitted on the even entries and judged on the odd ones, and then the other way round, so no
event is judged by a fit that saw it.
"""

import dataclasses
import itertools
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from inputs import selected_events

from bbwwmem_cli.analysis import roc
from bbwwmem_cli.config.loading import changed, load
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.events.record import ETA, PHI, PT, Events
from bbwwmem_cli.fitting.calibrating import fit_settings
from bbwwmem_cli.fitting.fit_calibration import fit_calibration
from bbwwmem_cli.fitting.simulation import Simulation, read_simulation
from bbwwmem_cli.hypotheses.densities import densities, prepare
from bbwwmem_cli.io.files.locations import expand

EFFICIENCIES = np.array([0.35, 0.5, 0.7, 0.8, 0.9])
ROUGH = {"integrator.tolerance": 0.05}  # for each run of an average

Scorer = Callable[[Events, Config], np.ndarray]


def plain(events: Events, config: Config) -> np.ndarray:
    return densities(events, config).value


def with_smeared_directions(events: Events, config: Config) -> np.ndarray:
    """Averages over quark directions, spread as in the samples: 2.2 GeV/pT in η and φ, and thrice that for a fifth."""
    rng, runs, config = np.random.default_rng(0), [], changed(config, ROUGH)
    for index in range(20):
        jets = events.jets.copy()
        jets[..., ETA : PHI + 1] += rng.normal(size=(len(jets), 2, 2)) * 2.2 / jets[..., :1] * (3 if index < 4 else 1)
        moved = (events.jets[..., PT, None] * (_heading(events.jets) - _heading(jets))).sum(axis=1)
        # The recoil stays as measured, and the density goes from d³p at one η to the other.
        smeared = dataclasses.replace(events, jets=jets, met=events.met + config.transfer.recoil.jet_share * moved)
        runs.append(plain(smeared, config) * (np.cosh(jets[..., ETA]) / np.cosh(events.jets[..., ETA])).prod(axis=1))
    return np.nanmean(runs, axis=0)


def _heading(jets: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(jets[..., PHI]), np.sin(jets[..., PHI])], axis=-1)


def with_widths(events: Events, config: Config) -> np.ndarray:
    """Averages over Breit-Wigner top and W masses, the same in both decays."""
    pulls, masses = np.tan(np.pi * ((np.arange(7) + 0.5) / 7 - 0.5)) / 2, config.particles
    pairs = itertools.product(masses.m_top + 1.42 * pulls, masses.m_w + masses.width_w * pulls)
    return np.mean(
        [plain(events, changed(config, ROUGH | {"particles": {"m_top": t, "m_w": w}})) for t, w in pairs],
        axis=0,
    )


def models(simulation: Simulation) -> dict[str, tuple[Config, Scorer]]:
    def refitted(changes: dict[str, Any]) -> Config:
        return load([changes, fit_settings(simulation, load([changes]), "these samples", is_tuned=True)])

    tuned, calibration = (
        fit_settings(simulation, load(), "these samples", is_tuned=True),
        fit_calibration(simulation, load(), "these samples"),
    )
    tails = [calibration, {"transfer.jet": tuned["transfer"]["jet"], "integrator": tuned["integrator"]}]
    recoil = [*tails, {key: tuned[key] for key in ("calibration", "transfer")}]
    configs = {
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
    prototypes = {
        "tuned + smeared directions": with_smeared_directions,
        "tuned + top and W widths": with_widths,
    }
    found: dict[str, tuple[Config, Scorer]] = {name: (config, plain) for name, config in configs.items()}
    return found | {name: (load([tuned]), scorer) for name, scorer in prototypes.items()}


def judge(path: str, folds: list[tuple[Config, Scorer]]) -> tuple[roc.Ranked, float]:
    """The sample ranked, and the seconds an event."""
    ratios, weights, seconds = [], [], 0.0
    for parity, (config, scorer) in enumerate(folds):
        events, weight, entry = selected_events(path, config)
        prepare(config, compiles=True)
        started, unseen = time.perf_counter(), entry % 2 != parity
        w0, w1 = scorer(events.rows(unseen), config)
        seconds += time.perf_counter() - started
        with np.errstate(all="ignore"):
            ratios.append(np.log(w0) - np.log(w1))
        weights.append(weight[unseen])
    return roc.Ranked(np.concatenate(ratios), np.concatenate(weights)), seconds / sum(map(len, weights))


def main() -> None:
    simulation = read_simulation(expand(sys.argv[1:3]), load())
    folds = [models(simulation.where(simulation.entry % 2 == parity)) for parity in (0, 1)]
    for name in folds[0]:
        (signal, first), (background, second) = (judge(path, [fold[name] for fold in folds]) for path in sys.argv[1:3])
        rates = " | ".join(
            f"{100 * p.rate:.3f} ± {100 * p.error:.3f}" for p in roc.points(signal, background, EFFICIENCIES)
        )
        print(f"| {name} | {rates} | {(first + second) / 2 * 1e6:.0f} µs |", flush=True)


if __name__ == "__main__":
    main()
