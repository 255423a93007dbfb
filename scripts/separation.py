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
from bbwwmem_cli.channels.dilepton.fit.fit_tuned import fit_jets, jet_energies, met_errors
from bbwwmem_cli.channels.dilepton.fit.simulation import Simulation, read_simulation
from bbwwmem_cli.channels.dilepton.selection import select
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source
from bbwwmem_cli.io.readers.source import Chunk
from bbwwmem_cli.job.scoring.columns import from_densities
from bbwwmem_cli.physics.transfer import recoil_variance

EFFICIENCIES = np.array([0.2, 0.35, 0.5, 0.7])
COMMON = {"selection.leptons": {"min_mass": 12, "max_mass": 76}, "integrator.tolerance": 0.04}
_HOPELESS = -1.0  # background below this under the whole model is taken to pass no cut of its close relatives


def relatives(simulation: Simulation, femtobarns: dict[str, float]) -> dict[str, list[Any]]:
    """The whole model first, and then with one piece changed at a time."""
    whole = fit_settings(simulation, load(), "these samples", True, {one: femtobarns[one] for one in PROCESSES})
    config = load([whole])
    one_function = fit_jets("transfer.jet", jet_energies(simulation.with_two_quarks(), config))
    recoil = config.transfer.recoil
    mean_ht = met_errors(simulation.with_two_quarks(), config)[2].mean()
    changes: dict[str, dict[str, Any]] = {
        "`calibrate --tuned`": {},
        "without τ leptons": {"transfer.tau_rate": 0},
        "without the Higgs boson's own jets": {"transfer": {"jet": one_function, "higgs_jet": None}},
        "without MET's tail and activity": {
            "transfer.recoil": {
                "sigma": float(np.sqrt(recoil_variance(recoil.sigma, recoil.activity, mean_ht) * _widening(recoil))),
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
    return float(1 + recoil.tail_fraction * (recoil.tail_width**2 - 1))


def scores(chunks: list[Chunk], folds: list[list[Any]], is_wanted: np.ndarray) -> np.ndarray:
    """For each entry; NaN if it is not selected, and −∞ if it is not wanted."""
    found = np.full(len(is_wanted), np.nan)
    for parity, layers in enumerate(folds):
        config = load([*layers, COMMON])
        for chunk in chunks:
            selected = select(chunk.content, chunk.format, config)
            entries = chunk.start + selected.rows
            found[entries[entries % 2 != parity]] = -np.inf
            own = np.flatnonzero((entries % 2 != parity) & is_wanted[entries])
            events = selected.events.rows(own)
            columns = from_densities(densities(events, config), config, events.tags, selected.muons[own])
            score = columns.get("log_ratio_all", columns["log_ratio"])
            found[entries[own]] = np.where(np.isnan(score), -np.inf, score)
    return found


def row(name: str, score: dict[str, np.ndarray], weight: dict[str, np.ndarray]) -> str:
    is_selected = ~np.isnan(score["hh"])
    order = np.argsort(-score["hh"][is_selected])
    passed = np.cumsum(weight["hh"][is_selected][order])
    cuts = score["hh"][is_selected][order][np.searchsorted(passed, EFFICIENCIES * passed[-1])]
    passing = [np.concatenate([weight[one][score[one] >= cut] for one in score if one != "hh"]) for cut in cuts]
    cells = [f"{one.sum():.3g} ± {np.sqrt((one**2).sum()):.2g}" for one in passing]
    return f"| {name} | {' | '.join(cells)} | {np.exp(np.mean([np.log(one.sum()) for one in passing[1:]])):.3g} |"


def main() -> None:
    folder = Path(sys.argv[1])
    femtobarns = cross_sections(folder)
    chunks = {}
    weight = {}
    for name, total in femtobarns.items():
        with open_source(expand([folder / f"{name}.root"])[0], load()) as source:
            chunks[name] = list(source.chunks())
        own = np.concatenate([chunk.columns["weight"] for chunk in chunks[name]]).astype(float)
        weight[name] = own * total / own.sum()
    simulation = read_simulation(expand(folder / f"{one}.root" for one in PROCESSES), load())
    folds = [relatives(simulation.where(simulation.entry % 2 == parity), femtobarns) for parity in (0, 1)]
    everything = {name: np.ones(len(own), bool) for name, own in weight.items()}
    wanted = None
    for name in folds[0]:
        found = {
            one: scores(chunks[one], [fold[name] for fold in folds], (wanted or everything)[one]) for one in chunks
        }
        wanted = wanted or {one: (score > _HOPELESS) | (one == "hh") for one, score in found.items()}
        print(row(name, found, weight), flush=True)
    for name in sys.argv[2:]:
        print(
            row(name, {one: scores(chunks[one], [[name]] * 2, everything[one]) for one in chunks}, weight), flush=True
        )


if __name__ == "__main__":
    main()
