"""Writes the cross sections of the samples in a folder, and the analysis files that go with them."""

import json
from pathlib import Path
from typing import Any

import yaml

from .decays import DILEPTON, HH_TO_BBWW, SINGLE_LEPTON, TAU_TO_LEPTON, W_TO_LEPTON, W_TO_QUARKS, WITH_TAUS

_LEPTONS = W_TO_LEPTON**2  # both W bosons go to e or μ
_HH_DECAYS = HH_TO_BBWW * _LEPTONS
# What multiplies MadGraph's cross section. At 13 TeV it gives 30.77 fb for HH, 833.9 pb for tt̄ and 79.3 pb for tW,
# before the decays; other energies get the same factors. Those of Drell-Yan and of W + bb̄ are judgements.
# The latter is large because quark-gluon collisions add to it only at the next order.
FACTORS = {
    "hh": 30.77 / 14.5 * _HH_DECAYS,
    "ttbar": 833.9 * _LEPTONS / 22.65,
    "ttbar_nlo": 833.9 * _LEPTONS / 33.8,
    "tw": 79.3 * _LEPTONS / 2.57,
    "llbb": 1.5,
    "tautaubb": 1.5 * TAU_TO_LEPTON**2,
    "wbb": 4.3,
}
_UNCERTAINTIES = {"ttbar": 0.05, "ttbar_nlo": 0.05, "tw": 0.1, "llbb": 0.2, "tautaubb": 0.2, "wbb": 0.5}
_LUMINOSITY = {"luminosity": 3000, "luminosity_uncertainty": 0.01}
_SETTINGS: dict[str, dict[str, Any]] = {
    DILEPTON: {"score": "log_ratio_all", "ranges": {"m_ll": {"min": 12, "max": 76}}},
    SINGLE_LEPTON: {"score": "log_ratio"},
}
_HEADINGS = {
    DILEPTON: "",
    SINGLE_LEPTON: "# Score each sample first: bbwwmem run NAME.root -c single-lepton -o NAME.parquet\n",
}


def _other_decays(made_from: dict[str, Any]) -> float:
    """Return the branching fraction of a signal's two W bosons, over that for both to go to e or μ."""
    to_lepton = W_TO_LEPTON * (WITH_TAUS if made_from.get("taus") else 1)
    if made_from.get("channel") == SINGLE_LEPTON:
        return 2 * to_lepton * W_TO_QUARKS / _LEPTONS
    return to_lepton**2 / _LEPTONS


def _entry(folder: Path, name: str) -> dict[str, Any]:
    """Return what an analysis file says of a finished sample. Its cross section has four digits."""
    record = json.loads((folder / f"{name}.json").read_text())
    made_from = record.get("made from", {})
    factor = _HH_DECAYS if "mass" in made_from else FACTORS[name]
    if name in _UNCERTAINTIES:
        role: dict[str, Any] = {"uncertainty": _UNCERTAINTIES[name]}
    else:
        role = {"signal": True}
        # MadGraph's cross section has the τ leptons and quarks of a background, but none of a signal's decays.
        factor *= _other_decays(made_from)
    if "mass" in made_from:
        role["mass"] = made_from["mass"]
    return {"files": f"{name}.parquet", "cross_section": float(f"{1000 * factor * record['pb']:.4g}")} | role


def _resonances(folder: Path) -> dict[str, dict[str, Any]]:
    """Return the entries of the finished resonances, the lightest first."""
    names = [record.stem for record in folder.glob("x[0-9]*.json") if record.with_suffix(".root").exists()]
    return {name: _entry(folder, name) for name in sorted(names, key=lambda name: (len(name), name))}


def _write_analysis(
    path: Path, channel: str, samples: dict[str, Any], left_out: tuple[str, ...], **settings: str
) -> None:
    kept = {name: entry for name, entry in samples.items() if name not in left_out}
    analysis = _LUMINOSITY | _SETTINGS[channel] | settings | {"samples": kept}
    path.write_text(_HEADINGS[channel] + yaml.safe_dump(analysis, sort_keys=False, default_flow_style=None))


def write(folder: Path, channel: str = DILEPTON) -> None:
    """Write the files for the samples that are finished. Each one's result is expected beside it, as NAME.parquet."""
    samples = {name: _entry(folder, name) for name in FACTORS if (folder / f"{name}.root").exists()}
    # The resonances stay out of this file, since its readers take all but `hh` for backgrounds.
    femtobarns = {name: entry["cross_section"] for name, entry in samples.items()}
    (folder / "fb.json").write_text(json.dumps(femtobarns) + "\n")
    # Each analysis has one sample of top pairs, so that they count only once.
    if "ttbar" in samples:
        _write_analysis(folder / "analysis.yaml", channel, samples, left_out=("ttbar_nlo",))
    if "ttbar_nlo" in samples:
        _write_analysis(folder / "analysis_nlo.yaml", channel, samples, left_out=("ttbar",))
    resonances = _resonances(folder)
    if resonances and "ttbar" in samples:
        path = folder / "analysis_resonances.yaml"
        _write_analysis(path, channel, resonances | samples, left_out=("hh", "ttbar_nlo"), scan="resonances")
