"""The cross sections of the samples in a folder, and the analysis files that go with them."""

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


def write(folder: Path) -> None:
    """For the samples that are finished. Each file's result is expected beside it, as NAME.parquet."""
    femtobarns = {
        name: float(f"{1000 * factor * json.loads((folder / f'{name}.json').read_text())['pb']:.4g}")
        for name, factor in FACTORS.items()
        if (folder / f"{name}.root").exists()
    }
    (folder / "fb.json").write_text(json.dumps(femtobarns) + "\n")
    for file, top_pair, other in (("analysis.yaml", "ttbar", "ttbar_nlo"), ("analysis_nlo.yaml", "ttbar_nlo", "ttbar")):
        samples = {
            name: {"files": f"{name}.parquet", "cross_section": size}
            | ({"signal": True} if name == "hh" else {"uncertainty": _UNCERTAINTIES[name]})
            for name, size in femtobarns.items()
            if name != other
        }
        if top_pair in samples:
            (folder / file).write_text(
                yaml.safe_dump(_SETTINGS | {"samples": samples}, sort_keys=False, default_flow_style=None)
            )
