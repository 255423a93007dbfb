"""Analyses whose every event is written by hand."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from helpers import ROOT

from bbwwmem_cli.analysis.limit.computing import compute
from bbwwmem_cli.analysis.settings import read_analysis


def rows(scores, weights, **varied):
    """A variation is given by its scores, with NaN where it does not select the event."""
    columns = {"weight": np.broadcast_to(weights, np.shape(scores))}
    for suffix, own in {"": scores, **{f"_{name}": one for name, one in varied.items()}}.items():
        columns |= {f"log_ratio{suffix}": own, f"status{suffix}": np.where(np.isnan(own), 4, 0)}
    return pd.DataFrame(columns)


def two_samples():
    """A signal and a background whose scores overlap."""
    rng = np.random.default_rng(0)
    return {"hh": rows(rng.normal(2, 1, 300), 0.1), "ttbar": rows(rng.normal(0, 1.5, 600), 50.0)}


def analysis_file(folder, tables, extra=None, **settings):
    """The sample `hh` is the signal. Weights are expected events."""
    samples = {}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
        own = {"files": f"{name}.csv", "cross_section": 1, "sum_weights": 1, "signal": name == "hh"}
        samples[name] = own | (extra or {}).get(name, {})
    (folder / "analysis.yaml").write_text(yaml.safe_dump({"luminosity": 1, "samples": samples} | settings))
    return str(folder / "analysis.yaml")


def limit_of(folder, tables, extra=None, **settings):
    return compute(read_analysis(analysis_file(folder, tables, extra, **settings)))


def template(model, sample, variation=None, category="all"):
    """The yields of a sample in the final bins, nominal or under one variation."""
    templates = model.binned[category].samples[sample]
    if variation is None:
        return templates.values
    for place, shape in enumerate(model.shapes):
        if variation in (shape.up, shape.down):
            return templates.varied[place, [shape.up, shape.down].index(variation)]
    raise KeyError(variation)


def warns(found, *words):
    return any(all(word in warning for word in words) for warning in found.warnings)


def pyhf_as_in_the_manual(folder, strength):
    """Run the manual's pyhf command on the workspace in this folder, and return what it prints."""
    manual = (ROOT / "docs" / "limit.md").read_text(encoding="utf-8")
    (command,) = re.findall(r"`pyhf (cls workspace.json .*?LIMIT)`", manual)
    words = command.replace("LIMIT", str(strength)).split()
    return json.loads(subprocess.check_output([Path(sys.executable).with_name("pyhf"), *words], cwd=folder))
