"""The first table of docs/separation.md: the background that passes, in fb, as the model gains its pieces.

    python scripts/separation.py FOLDER [OTHER.yaml ...]

The folder holds a .root file for each process of its fb.json. The model is fitted on the even entries and judged on
the odd ones, and then the other way round, so no event is judged by a fit that saw it.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from inputs import PROCESSES, cross_sections

from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.dilepton.fit.calibrating import fit_settings
from bbwwmem_cli.channels.dilepton.selection import select
from bbwwmem_cli.channels.simulation import read_simulation
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.fitting.jet_transfer import fit_jets, jet_energies
from bbwwmem_cli.fitting.met import met_errors
from bbwwmem_cli.fitting.simulation import Simulation
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source
from bbwwmem_cli.io.readers.source import Chunk
from bbwwmem_cli.job.scoring.columns import from_densities
from bbwwmem_cli.physics.transfer import recoil_variance

EFFICIENCIES = np.array([0.2, 0.35, 0.5, 0.7])
COMMON = {"selection.leptons": {"min_mass": 12, "max_mass": 76}, "integrator.tolerance": 0.04}
_HOPELESS = -1.0  # background below this under the whole model is taken to pass no cut of its close relatives


def relatives(simulation: Simulation, femtobarns: dict[str, float]) -> dict[str, list[Any]]:
    """Return the layers of the whole model, and then of that model with one piece changed at a time, by name."""
    fitted_femtobarns = {process: femtobarns[process] for process in PROCESSES}
    whole = fit_settings(simulation, load(), "these samples", True, fitted_femtobarns)
    config = load([whole])
    shared_transfer = fit_jets("transfer.jet", jet_energies(simulation.with_two_quarks(), config))
    recoil = config.transfer.recoil
    mean_ht = met_errors(simulation.with_two_quarks(), config).untagged_ht.mean()
    mean_variance = recoil_variance(recoil.sigma, recoil.activity, mean_ht) * _widening(recoil)
    changes: dict[str, dict[str, Any]] = {
        "`calibrate --tuned`": {},
        "without τ leptons": {"transfer.tau_rate": 0},
        "without the Higgs boson's own jets": {"transfer": {"jet": shared_transfer, "higgs_jet": None}},
        "without MET's tail and activity": {
            "transfer.recoil": {
                "sigma": float(np.sqrt(mean_variance)),
                "activity": 0,
                "tail_fraction": 0,
            }
        },
        "without lost quarks and the recoil spectrum": {"recoil_spectrum.enabled": False, "lost_b.integrate": False},
        "without lost quarks": {"lost_b.integrate": False},
        "without tW and ℓℓbb": {"background.also": []},
        "with 2 untagged jets": {"lost_b.untagged_jets": 2},
        "with qq̄ → tt̄": {"background.quark_channel": True},
    }
    return {name: [whole, change] for name, change in changes.items()}


def _widening(recoil: Any) -> float:
    """Return the factor by which the tail raises the recoil's variance."""
    return float(1 + recoil.tail_fraction * (recoil.tail_width**2 - 1))


def scores(chunks: list[Chunk], folds: list[list[Any]], is_wanted: np.ndarray) -> np.ndarray:
    """Return each entry's score under the fold that was not fitted to it.

    It is NaN if the entry is not selected, and −∞ if it is not wanted.
    """
    entry_scores = np.full(len(is_wanted), np.nan)
    for parity, layers in enumerate(folds):
        config = load([*layers, COMMON])
        for chunk in chunks:
            selected = select(chunk.content, chunk.format, config)
            entries = chunk.start + selected.rows
            is_held_out = entries % 2 != parity
            entry_scores[entries[is_held_out]] = -np.inf
            rows = np.flatnonzero(is_held_out & is_wanted[entries])
            events = selected.events.rows(rows)
            columns = from_densities(densities(events, config), config, events.tags, selected.muons[rows])
            score = columns.get("log_ratio_all", columns["log_ratio"])
            entry_scores[entries[rows]] = np.where(np.isnan(score), -np.inf, score)
    return entry_scores


def row(name: str, score: dict[str, np.ndarray], weight: dict[str, np.ndarray]) -> str:
    """Return a table's row: the background that passes at each efficiency, and the geometric mean but for the first."""
    is_selected = ~np.isnan(score["hh"])
    signal_score = score["hh"][is_selected]
    signal_weight = weight["hh"][is_selected]
    order = np.argsort(-signal_score)
    passed = np.cumsum(signal_weight[order])
    cuts = signal_score[order][np.searchsorted(passed, EFFICIENCIES * passed[-1])]

    backgrounds = [process for process in score if process != "hh"]
    totals = []
    cells = []
    for cut in cuts:
        passing = np.concatenate([weight[process][score[process] >= cut] for process in backgrounds])
        error = np.sqrt((passing**2).sum())
        totals.append(passing.sum())
        cells.append(f"{passing.sum():.3g} ± {error:.2g}")
    geometric_mean = np.exp(np.mean(np.log(totals[1:])))
    return f"| {name} | {' | '.join(cells)} | {geometric_mean:.3g} |"


def main() -> None:
    folder = Path(sys.argv[1])
    femtobarns = cross_sections(folder)
    chunks = {}
    weight = {}
    for name, total in femtobarns.items():
        with open_source(expand([folder / f"{name}.root"])[0], load()) as source:
            chunks[name] = list(source.chunks())
        generator_weights = np.concatenate([chunk.columns["weight"] for chunk in chunks[name]]).astype(float)
        weight[name] = generator_weights * total / generator_weights.sum()
    simulation = read_simulation(expand(folder / f"{process}.root" for process in PROCESSES), load())
    folds = [relatives(simulation.where(simulation.entry % 2 == parity), femtobarns) for parity in (0, 1)]
    everything = {process: np.ones(len(weights), bool) for process, weights in weight.items()}

    def scores_by_process(layers_by_fold: list[list[Any]], is_wanted: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {process: scores(chunks[process], layers_by_fold, is_wanted[process]) for process in chunks}

    wanted = None
    for name in folds[0]:
        model_scores = scores_by_process([fold[name] for fold in folds], wanted or everything)
        if wanted is None:  # the whole model comes first, and decides what its relatives have to score
            wanted = {process: (score > _HOPELESS) | (process == "hh") for process, score in model_scores.items()}
        print(row(name, model_scores, weight), flush=True)
    for name in sys.argv[2:]:
        model_scores = scores_by_process([[name], [name]], everything)
        print(row(name, model_scores, weight), flush=True)


if __name__ == "__main__":
    main()
