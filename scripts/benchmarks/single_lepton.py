"""Measures the single-lepton channel's speed, memory and errors."""

from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from inputs import EXAMPLES, selected_events, write_mixture

from bbwwmem_cli.channels.densities import densities
from bbwwmem_cli.channels.single_lepton.events import SingleLeptonEvents
from bbwwmem_cli.config.loading import Layer, load
from bbwwmem_cli.events.record import Status, joined

from .processes import LAST_RELEASE, ROOT, command, last_release, mixture, worker

_ONE_LEPTON = [path.with_name(path.name.replace("example_", "example_single_lepton_")) for path in EXAMPLES]
_MODELS = {"single-lepton": "single-lepton", "fitted": str(ROOT / "tests" / "data" / "single_lepton_fitted.yaml")}
_SHARP_MET = {"transfer.recoil": {"sigma": 4.0, "activity": 0.0, "tail_fraction": 0.0}}
_ROUNDS = 5
_LONG_RUN = {"integrator": {"tolerance": 0.004, "seed": 1, "calls": {"signal": 3_000_000, "background": 3_000_000}}}


def _file(folder: Path, copies: int) -> Path:
    """Return a Delphes file of so many copies of the bundled single-lepton entries."""
    path = folder / f"single_lepton_{copies}.root"
    write_mixture(path, copies, _ONE_LEPTON)
    return path


def _speed(folder: Path) -> None:
    """Print each model's time from file to file, beside that of `delphes-cms` in the last release."""
    output = folder / "out.parquet"
    events = _file(folder, 3)
    seconds: dict[str, list[float]] = {}
    with worker(ROOT) as now, worker(last_release(folder)) as then:
        runs = {"delphes-cms": (then, mixture(folder, 4), "delphes-cms")}
        runs |= {name: (now, events, model) for name, model in _MODELS.items()}
        for _ in range(_ROUNDS + 1):
            for name, (scorer, path, model) in runs.items():
                taken = scorer.run(path, output, [model])
                seconds.setdefault(name, []).append(taken / pq.read_metadata(output).num_rows)
    # The first round compiles.
    for name, (_, *times) in seconds.items():
        ratio = np.median(np.divide(times, seconds["delphes-cms"][1:]))
        print(f"{name}: {1e6 * np.median(times):.0f} µs an event, {ratio:.2f} times delphes-cms in {LAST_RELEASE}")


def _memory(folder: Path) -> None:
    """Print the peak memory for a number of events, and for ten times as many."""
    for copies in (8, 80):
        output = folder / "out.parquet"
        _, megabytes = command("run", _file(folder, copies), "-c", "single-lepton", "-o", output)
        print(f"{pq.read_metadata(output).num_rows:,} events: {megabytes:.0f} MB")


def _errors() -> None:
    """Print how far the weights of the bundled events are from those of a long run, and what their jets cost."""
    layers: dict[str, list[Layer]] = {name: [model] for name, model in _MODELS.items()}
    layers["a MET of 4 GeV without a tail"] = ["single-lepton", _SHARP_MET]
    for name, model in layers.items():
        config = load(model)
        events = joined([selected_events(path, config)[0] for path in _ONE_LEPTON])
        exact = densities(events, load([*model, _LONG_RUN])).value
        result = densities(events, config)
        print(f"{name}: {len(events):,} events, {np.mean(result.status != Status.OK):.1%} with status 1")
        for column, values in result.value.items():
            # Far from a sharp model, a weight can be too small for a float.
            is_weighed = (values > 0) & (exact[column] > 0)
            difference = (values - exact[column])[is_weighed]
            off = difference / exact[column][is_weighed]
            pulls = np.abs(difference) / result.error[column][is_weighed]
            print(
                f"  {column}: off by {np.median(off):+.1%} in the median, "
                f"68% within {np.quantile(np.abs(off), 0.68):.1%}, "
                f"95% within {np.quantile(np.abs(off), 0.95):.1%}, {np.sum(np.abs(off) > 0.2)} by over 20%; "
                f"{np.mean(pulls < 1):.0%} within 1 stated error, {np.mean(pulls < 3):.1%} within 3"
            )
        points = np.sum(list(result.points.values()), axis=0)
        assert isinstance(events, SingleLeptonEvents) and events.jet_count is not None
        jets = events.jet_count
        by_jets = [f"{count}: {points[np.minimum(jets, 7) == count].mean():,.0f}" for count in range(3, 8)]
        print(f"  points by the number of jets, where 7 stands for any more too: {', '.join(by_jets)}")


def measure(folder: Path) -> None:
    """Print all the figures of the channel."""
    _speed(folder)
    _memory(folder)
    _errors()
