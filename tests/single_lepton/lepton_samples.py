"""The bundled single-lepton samples, and the selection alone."""

from pathlib import Path

import numpy as np
import pandas as pd
from helpers import DATA, HH

from bbwwmem_cli.channels.single_lepton.selection import select
from bbwwmem_cli.config.loading import load
from bbwwmem_cli.events.record import joined
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source

ONE_LEPTON_HH = str(Path(HH).with_name("example_single_lepton_hh.root"))
ONE_LEPTON_TTBAR = str(Path(HH).with_name("example_single_lepton_ttbar.root"))
MODEL = "single-lepton"
FITTED = str(DATA / "single_lepton_fitted.yaml")
ROUGH = {"integrator.tolerance": 0.3}
_SHAPE = {"mean": -1.7, "slope": -0.2, "width": 0.3}
# Every kind of jet has the same masses here, so they are read and tell nothing.
_EQUAL_MASSES = {kind: [_SHAPE] * 2 for kind in ("b", "higgs_b", "quark", "higgs_quark", "merged", "lepton")}
WITH_MASSES = {"single_lepton.jet_masses": _EQUAL_MASSES | {"extra": _SHAPE}}
OBJECTS = ("l", "b1", "b2", "j1", "j2", "j3", "j4")
COLUMNS = [f"{name}_{part}" for name in OBJECTS for part in ("pt", "eta", "phi")]
COLUMNS += ["met_x", "met_y", "rest_x", "rest_y", "untagged_ht"]
MASSES = [f"{name}_mass" for name in OBJECTS[1:]]


def events_of(path, *layers):
    config = load([MODEL, *layers])
    with open_source(expand([path])[0], config) as source:
        return joined([select(chunk.content, config).events for chunk in source.chunks()])


def as_table(events):
    momenta = np.concatenate([events.leptons, events.jets, events.untagged], axis=1).reshape(len(events), -1)
    table = pd.DataFrame(np.column_stack([momenta, events.met, events.rest, events.untagged_ht]), columns=COLUMNS)
    if events.masses is not None:
        table[MASSES] = events.masses
    return table


def table_of(path, *layers):
    return as_table(events_of(path, *layers))


def assert_close(table, expected, tolerance=1e-9):
    assert list(table) == list(expected)
    np.testing.assert_allclose(table.to_numpy(), expected.to_numpy(), rtol=tolerance, atol=tolerance)
