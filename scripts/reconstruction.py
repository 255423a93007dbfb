"""The figures of docs/reconstruction.md: the means against the truth, on toys and on simulation.

    python scripts/reconstruction.py toys
    python scripts/reconstruction.py FOLDER MODEL...

The folder holds hh.root and ttbar.root, with their particle records.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.dilepton import toys
from bbwwmem_cli.channels.dilepton.selection import select
from bbwwmem_cli.channels.listing import process_named
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.config.schema import Config
from bbwwmem_cli.events import truth
from bbwwmem_cli.events.hard_process import ELECTRON, MUON, NEUTRINOS, TAU, B
from bbwwmem_cli.events.kinematics import direction_and_size, distance, pair_mass, transverse
from bbwwmem_cli.events.record import Entries, Events, joined
from bbwwmem_cli.hypotheses.stages.observing import momentum_names
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source

Columns = dict[str, np.ndarray]

MEANS = {"output.reconstruction": True}
# The layers, the number of tags, and the processes. Together they have every kind of reading.
TOY_MODELS: dict[str, tuple[list[Any], int, tuple[str, ...]]] = {
    "default": ([], 2, ("hh", "ttbar")),
    "delphes-cms": (["delphes-cms", {"background.also": ["tw"]}], 2, ("hh", "ttbar", "tw")),
    "one tag": (["full", {"selection.jets.min_tags": 1, "lost_b.untagged_jets": 2}], 1, ("hh", "ttbar")),
}
_TOYS = 40_000
_DRAWN_FOR_EACH_KEPT = 8
_PROBABILITY_EDGES = [0.1, 0.3, 0.5, 0.7, 0.9]
_LEAST_IN_A_BIN = 50  # toys
_RESAMPLINGS = 200
_SIMULATION_CUTS = {"selection.leptons": {"min_mass": 12, "max_mass": 76}, "output.truth_match": True}


class Compared(NamedTuple):
    """Events' estimates and true values by the names of the columns, and their weights."""

    estimates: Columns
    true: Columns
    weight: np.ndarray


def _mass(vectors: np.ndarray) -> np.ndarray:
    """Return the mass of each row of (E, p_x, p_y, p_z)."""
    return np.sqrt(vectors[:, 0] ** 2 - (vectors[:, 1:] ** 2).sum(axis=1))


def _momentum_columns(particle: str, vectors: np.ndarray) -> Columns:
    return dict(zip(momentum_names(particle), vectors[:, 1:].T, strict=True))


def _true_columns(process: str, drawn: toys.Toys, are_jets_swapped: np.ndarray) -> Columns:
    """Return what each column would hold for these toys if it knew the truth."""
    is_lost = drawn.truth["is_lost"]
    is_swapped = drawn.truth["is_swapped"]
    parents = drawn.truth["parents"]
    columns = {f"p_lost_{process}": is_lost, f"p_tau_{process}": drawn.truth["has_tau"]}
    if process == "hh":
        columns |= _momentum_columns("hbb", parents[:, 0]) | _momentum_columns("hww", parents[:, 1])
    if process == "ttbar":
        tops = np.where(is_swapped[:, None, None], parents[:, ::-1], parents)
        columns |= _momentum_columns("top", tops[:, 0]) | _momentum_columns("antitop", tops[:, 1])
        columns["m_tt"] = _mass(parents.sum(axis=1))
        # A toy's first jet is that of its first lepton. Its second is the other quark's, unless that is lost.
        columns["p_b1_with_lp"] = np.where(are_jets_swapped, is_swapped & ~is_lost, ~is_swapped)
    return columns


def compared_toys(model: str, process: str, size: int, seed: int, tolerance: float = 0.01) -> Compared:
    """Draw and reconstruct about `size` toys of a process, under one of TOY_MODELS."""
    layers, tags, _ = TOY_MODELS[model]
    config = load([*layers, MEANS, {"integrator.tolerance": tolerance}])
    kind = process_named(process, load())
    rng = np.random.default_rng(seed)
    drawn = toys.generate(config, kind, _DRAWN_FOR_EACH_KEPT * size, rng, tags)
    drawn = drawn.where(toys.passes_cuts(drawn.events, config))
    # Russian roulette, so that no time goes on toys that weigh next to nothing.
    floor = drawn.weight.sum() / size
    drawn = drawn.where(rng.random(len(drawn.weight)) * floor < drawn.weight)
    # The model does not know which tagged jet the generator made first.
    are_jets_swapped = (rng.random(len(drawn.weight)) < 0.5) & (tags == 2)
    jets = np.where(are_jets_swapped[:, None, None], drawn.events.jets[:, ::-1], drawn.events.jets)
    estimates = densities(replace(drawn.events, jets=jets), config, loose={kind: tolerance}).estimates
    true = _true_columns(process, drawn, are_jets_swapped)
    names = kind.mean_columns(config)
    return Compared({name: estimates[name] for name in names}, true, np.maximum(drawn.weight, floor))


def _mean_and_error(values: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    mean = np.average(values, weights=weight)
    return mean, np.linalg.norm(weight * (values - mean)) / weight.sum()


def bias_and_slope(compared: Compared, name: str) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the mean of the truth less the estimate, and the slope of that in the estimate, each with its error.

    Both are 0 for a mean over the right posterior. The slope shows what symmetry hides from the bias.
    """
    estimate = compared.estimates[name]
    residual = compared.true[name] - estimate
    centred = estimate - np.average(estimate, weights=compared.weight)
    variance = np.average(centred**2, weights=compared.weight)
    return _mean_and_error(residual, compared.weight), _mean_and_error(residual * centred / variance, compared.weight)


def calibration_pulls(compared: Compared, name: str) -> list[float]:
    """Return, for each bin of a probability, how many errors its true frequency lies above its mean."""
    probability = compared.estimates[name]
    bins = np.digitize(probability, _PROBABILITY_EDGES)
    pulls = []
    for number in np.flatnonzero(np.bincount(bins) >= _LEAST_IN_A_BIN):
        weight = compared.weight * (bins == number)
        variance = weight**2 @ (probability * (1 - probability))
        pulls.append(weight @ (compared.true[name] - probability) / np.sqrt(variance))
    return pulls


def print_toys() -> None:
    all_pulls = []
    print("| Model | Column | Truth less estimate | Its slope | Pulls in bins |")
    for model, (_, _, processes) in TOY_MODELS.items():
        for process in processes:
            compared = compared_toys(model, process, _TOYS, seed=1)
            for name in compared.estimates:
                cells = ["{:.4f} ± {:.4f}".format(*figure) for figure in bias_and_slope(compared, name)]
                pulls = calibration_pulls(compared, name) if name.startswith("p_") else []
                all_pulls += pulls
                print(f"| {model} | {name} | {' | '.join(cells)} | {np.round(pulls, 1)} |")
    print(f"The probabilities have χ² = {np.square(all_pulls).sum():.0f} in {len(all_pulls)} bins")


def _four_vectors(momenta: np.ndarray, mass: float = 0.0) -> np.ndarray:
    direction, size = direction_and_size(momenta)
    vectors = direction * size[:, None]
    vectors[:, 0] = np.hypot(size, mass)
    return vectors


def _hard_process(entries: Entries, config: Config) -> Columns:
    """Return each entry's b quark and antiquark, the sum of its W bosons, and whether all of those are known."""
    assert entries.truth is not None
    size = entries.size
    quarks = truth.of_kind(entries.truth, B)
    leptons = truth.of_kind(entries.truth, ELECTRON, MUON, TAU, *NEUTRINOS)
    bosons = np.zeros((size, 4))
    np.add.at(bosons, leptons.owner, _four_vectors(leptons.momentum))
    columns = {"bosons": bosons, "whole": bosons, "is_known": (leptons.count(size) == 4) & (quarks.count(size) == 2)}
    for name, code in (("quark", B), ("antiquark", -B)):
        chosen = quarks.take(quarks["code"] == code)
        columns[name] = chosen.first(chosen.momentum, 1, size)[:, 0]
        columns["whole"] = columns["whole"] + _four_vectors(columns[name], config.particles.m_b)
    return columns


def _simulated(path: Path, process: str, config: Config) -> tuple[Events, Compared]:
    """Return those of a file's selected events that have their whole truth, and a density under their own process."""
    parts = []
    true_parts = []
    with open_source(expand([path])[0], config) as source:
        for chunk in source.chunks():
            assert isinstance(chunk.content, Entries)
            selected = select(chunk.content, chunk.format, config)
            columns = _hard_process(chunk.content, config) | {"weight": chunk.columns["weight"]}
            parts.append(selected.events)
            true_parts.append({name: values[selected.rows] for name, values in columns.items()})
    events = joined(parts)
    true = {name: np.concatenate([part[name] for part in true_parts]) for name in true_parts[0]}
    kind = process_named(process, load())
    result = densities(events, config, loose={kind: config.integrator.tolerance})
    is_kept = true["is_known"] & (result.value[kind.column] > 0)
    print(f"{path.name}: {is_kept.sum():,} of {len(events):,} selected events")
    estimates = {name: values[is_kept] for name, values in result.estimates.items()}
    true = {name: values[is_kept] for name, values in true.items()}
    return events.rows(is_kept), Compared(estimates, true, true["weight"].astype(float))


def _with_error(figure: Callable[[np.ndarray], float], weight: np.ndarray, digits: int = 1) -> str:
    """Return a figure of the weights as text, with its error from a Poisson bootstrap."""
    rng = np.random.default_rng(0)
    error = np.std([figure(weight * rng.poisson(size=len(weight))) for _ in range(_RESAMPLINGS)])
    return f"{figure(weight):.{digits}f} ± {error:.{digits}f}"


def _print_resolution(title: str, residual: np.ndarray, weight: np.ndarray) -> None:
    """Print the median of a residual, and half the width of its central 68%."""
    order = np.argsort(residual)

    def quantile(level: float, weights: np.ndarray) -> float:
        return np.interp(level, np.cumsum(weights) / weights.sum(), residual[order])

    median = _with_error(lambda weights: quantile(0.5, weights), weight[order])
    width = _with_error(lambda weights: (quantile(0.84, weights) - quantile(0.16, weights)) / 2, weight[order])
    print(f"| {title} | median {median} | resolution {width} |")


def _print_rate(title: str, happens: np.ndarray, weight: np.ndarray) -> None:
    print(f"| {title} | {_with_error(lambda weights: 100 * np.average(happens, weights=weights), weight)} % |")


def _print_pairing(events: Events, tops: Compared) -> None:
    """Print how often each rule pairs the jets rightly, among the events in which both jets are the quarks'."""
    quarks = np.stack([tops.true["quark"], tops.true["antiquark"]], axis=1)
    is_first_with_positive = (distance(events.jets, quarks) < truth.MATCH_RADIUS).all(axis=1)
    weight = tops.weight * truth.are_matched(events.jets, quarks)
    probability = tops.estimates["p_b1_with_lp"]
    # The axes are the pairing (b1 with lp, or with lm), the lepton and the event.
    masses = np.array(
        [
            [pair_mass(np.stack([events.leptons[:, lepton], jets[:, lepton]], axis=1)) for lepton in (0, 1)]
            for jets in (events.jets, events.jets[:, ::-1])
        ]
    )
    choices = {"p_b1_with_lp > 0.5": probability > 0.5}
    for rule, combined in (("least m_lb", np.min), ("smaller sum of m_lb", np.sum), ("smaller larger m_lb", np.max)):
        as_given, swapped = combined(masses, axis=1)
        choices[rule] = as_given < swapped
    _print_rate("both jets are matched", weight != 0, tops.weight)
    for rule, choice in choices.items():
        _print_rate(f"right pairing, by {rule}", choice == is_first_with_positive, weight)


def print_simulation(folder: Path, layers: list[str]) -> None:
    config = load([*layers, MEANS, _SIMULATION_CUTS])
    events, higgses = _simulated(folder / "hh.root", "hh", config)
    true_pt = np.hypot(*higgses.true["bosons"][:, 1:3].T)
    mean_pt = np.hypot(higgses.estimates["hww_px"], higgses.estimates["hww_py"])
    plain_pt = np.hypot(*(transverse(events.leptons).sum(axis=1) + events.met).T)
    _print_resolution("pT of hww, GeV", mean_pt - true_pt, higgses.weight)
    _print_resolution("pT of the leptons plus MET, GeV", plain_pt - true_pt, higgses.weight)

    events, tops = _simulated(folder / "ttbar.root", "ttbar", config)
    _print_resolution("m_tt, %", 100 * (tops.estimates["m_tt"] / _mass(tops.true["whole"]) - 1), tops.weight)
    _print_pairing(events, tops)


if __name__ == "__main__":
    if sys.argv[1:] == ["toys"]:
        print_toys()
    else:
        print_simulation(Path(sys.argv[1]), sys.argv[2:])
