"""Writes the cross sections of the samples in a folder, and the analysis files that go with them."""

import json
from pathlib import Path

import yaml

_LEPTONS = 0.2134**2  # both W bosons go to e or μ
# What multiplies MadGraph's cross section. At 13 TeV it gives 30.77 fb for HH, 833.9 pb for tt̄ and 79.3 pb for tW,
# before the decays; other energies get the same factors. That of ℓℓbb is a judgement.
FACTORS = {
    "hh": 30.77 / 14.5 * 2 * 0.5824 * 0.2137 * _LEPTONS,
    "ttbar": 833.9 * _LEPTONS / 22.65,
    "ttbar_nlo": 833.9 * _LEPTONS / 33.8,
    "tw": 79.3 * _LEPTONS / 2.57,
    "llbb": 1.5,
}
_UNCERTAINTIES = {"ttbar": 0.05, "ttbar_nlo": 0.05, "tw": 0.1, "llbb": 0.2}
_SETTINGS = {
    "luminosity": 3000,
    "luminosity_uncertainty": 0.01,
    "score": "log_ratio_all",
    "ranges": {"m_ll": {"min": 12, "max": 76}},
}


def _femtobarns(folder: Path) -> dict[str, float]:
    """Return the cross section of each finished sample, to four digits."""
    femtobarns = {}
    for name, factor in FACTORS.items():
        if (folder / f"{name}.root").exists():
            picobarns = json.loads((folder / f"{name}.json").read_text())["pb"]
            femtobarns[name] = float(f"{1000 * factor * picobarns:.4g}")
    return femtobarns


def _write_analysis(path: Path, femtobarns: dict[str, float], left_out: str) -> None:
    """Write an analysis file of all the samples but one, so that the top pairs count only once."""
    samples = {}
    for name, cross_section in femtobarns.items():
        if name != left_out:
            role = {"signal": True} if name == "hh" else {"uncertainty": _UNCERTAINTIES[name]}
            samples[name] = {"files": f"{name}.parquet", "cross_section": cross_section} | role
    path.write_text(yaml.safe_dump(_SETTINGS | {"samples": samples}, sort_keys=False, default_flow_style=None))


def write(folder: Path) -> None:
    """Write the files for the samples that are finished. Each one's result is expected beside it, as NAME.parquet."""
    femtobarns = _femtobarns(folder)
    (folder / "fb.json").write_text(json.dumps(femtobarns) + "\n")
    if "ttbar" in femtobarns:
        _write_analysis(folder / "analysis.yaml", femtobarns, left_out="ttbar_nlo")
    if "ttbar_nlo" in femtobarns:
        _write_analysis(folder / "analysis_nlo.yaml", femtobarns, left_out="ttbar")
