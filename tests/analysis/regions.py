"""An analysis with a signal region, a control region and data, all written by hand."""

import numpy as np
import pandas as pd
from analysis.tables import analysis_file, rows

EDGES = [-1, 0.5, 2, 3]
CATEGORIES = {
    "signal": {"m_ll": {"max": 76}},
    "top": {"m_ll": {"min": 76}, "score": "m_bb", "binning": {"edges": [100, 150]}},
}
SETTINGS = {
    "hh": {"uncertainties": {"leptons": 0.05}},
    "ttbar": {"free": True},
    "tw": {"uncertainty": 0.2, "uncertainties": {"leptons": 0.05, "top_mass": -0.03}},
}
# A score in each bin of the two categories.
_SCORES = [-2, 0, 1, 2.5, 4]
_MASSES = [50, 120, 200]


def _sample(rng, size, events, mean, top_share):
    scores = rng.normal(mean, 1.5, size)
    weight = events / size
    return rows(scores, weight).assign(
        m_ll=np.where(rng.random(size) < top_share, 120.0, 40.0),
        m_bb=rng.uniform(20, 250, size),
        w0=np.exp(scores),
        w1=1.0,
        weight_slope_up=weight * (1 + 0.03 * scores),
        weight_slope_down=weight * (1 - 0.02 * scores),
    )


def samples(scale=1.0):
    rng = np.random.default_rng(0)
    return {
        "hh": _sample(rng, 1000, 10 * scale, 2.5, 0.01),
        "ttbar": _sample(rng, 6000, 3000 * scale, -1.0, 0.5),
        "tw": _sample(rng, 1000, 200 * scale, 0.0, 0.4),
    }


def data_table(counts):
    """Return events that fill the five bins of the signal region and the three of the control region."""
    table = pd.DataFrame(
        {
            "log_ratio": np.repeat([*_SCORES, 0, 0, 0], counts),
            "m_ll": np.repeat([40] * 5 + [120] * 3, counts),
            "m_bb": np.repeat([125] * 5 + _MASSES, counts),
        }
    )
    return table.assign(run=300_000, luminosity_block=7, event=np.arange(len(table)))


def with_data(folder, data, scale=1.0, extra=SETTINGS, **settings):
    """Write the analysis file. `data` are the counts in the eight bins, or a table for each file."""
    tables = data if isinstance(data[0], pd.DataFrame) else [data_table(data)]
    for index, table in enumerate(tables):
        table.to_csv(folder / f"data_{index}.csv", index=False)
    files = [f"data_{index}.csv" for index in range(len(tables))]
    usual = {"categories": CATEGORIES, "binning": {"edges": EDGES}, "data": {"files": files}}
    return analysis_file(folder, samples(scale), extra, **usual | settings)
