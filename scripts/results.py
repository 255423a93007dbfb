"""Reads the results that an analysis file names, for the scripts that study them."""

from dataclasses import dataclass, replace

import numpy as np

from bbwwmem_cli.analysis.results.conditions import passing
from bbwwmem_cli.analysis.results.result_set import open_part
from bbwwmem_cli.analysis.settings import read_analysis
from bbwwmem_cli.channels.dilepton.columns import KINEMATICS
from bbwwmem_cli.events.kinematics import distance, pair_mass, transverse

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Sample:
    """Rows of results that are all signal or all background, with their weights."""

    columns: Columns
    weight: np.ndarray  # in fb
    is_signal: bool

    def where(self, is_kept: np.ndarray) -> "Sample":
        columns = {name: values[is_kept] for name, values in self.columns.items()}
        return Sample(columns, self.weight[is_kept], self.is_signal)

    def with_columns(self, more: Columns) -> "Sample":
        return replace(self, columns=self.columns | more)

    @classmethod
    def joined(cls, parts: list["Sample"]) -> "Sample":
        """Return the rows of all the parts, with the columns that they all have."""
        shared_names = set.intersection(*(set(part.columns) for part in parts))
        columns = {}
        for name in shared_names:
            columns[name] = np.concatenate([part.columns[name] for part in parts])
        return cls(columns, np.concatenate([part.weight for part in parts]), parts[0].is_signal)


def read_samples(path: str, optional: tuple[str, ...] = ()) -> list[Sample]:
    """Return the selected rows within the ranges, as a sample for each batch that is read.

    The analysis' score is also the column `score`. The `optional` columns are read from the results that have them.
    """
    analysis = read_analysis(path)
    batches = []
    for sample in analysis.samples.values():
        for results, unit in map(open_part, sample.parts):
            names = [
                "entry",
                "weight",
                "status",
                "n_muons",
                analysis.score,
                *KINEMATICS,
                *analysis.range_conditions().columns,
            ]
            names += [name for name in optional if name in results.columns]
            for rows in results.rows(names):
                is_kept = passing(rows, analysis.range_conditions()) & np.isfinite(rows["lp_pt"])
                batch = Sample(rows | {"score": rows[analysis.score]}, unit * rows["weight"], sample.signal)
                batches.append(batch.where(is_kept))
    return batches


def kinematics(columns: Columns) -> Columns:
    """Return the usual variables of a search for HH → bbWW*."""
    # The axes are the event, the particle (ℓ⁺, ℓ⁻, b₁, b₂) and the component (pT, η, φ).
    particles = np.stack([columns[name] for name in KINEMATICS[:12]], axis=1).reshape(-1, 4, 3)
    leptons = particles[:, :2]
    jets = particles[:, 2:]
    met = np.stack([columns["met_x"], columns["met_y"]], axis=1)
    ll = transverse(leptons).sum(axis=1)
    bb = transverse(jets).sum(axis=1)
    m_ll = pair_mass(leptons)
    vectors = {"met": met, "pt_ll": ll, "pt_bb": bb, "pt_ll_met": ll + met, "recoil": ll + bb + met}
    variables = {name: np.hypot(*vector.T) for name, vector in vectors.items()}
    for first, second in (("met", "pt_ll"), ("met", "pt_bb"), ("pt_ll", "pt_bb"), ("pt_ll_met", "pt_bb")):
        dot_product = (vectors[first] * vectors[second]).sum(axis=1)
        variables[f"cos_{first}_{second}"] = dot_product / (variables[first] * variables[second])

    def masses_with_each_jet(lepton: int) -> list[np.ndarray]:
        return [pair_mass(particles[:, [lepton, jet]]) for jet in (2, 3)]

    m_lb = np.array([masses_with_each_jet(0), masses_with_each_jet(1)])
    pairings = np.sort([[m_lb[0, 0], m_lb[1, 1]], [m_lb[0, 1], m_lb[1, 0]]], axis=1)
    for name, pair in (("lepton", leptons), ("jet", jets)):
        for rank, pt in enumerate(np.sort(pair[..., 0]).T):
            variables[f"{name}_pt_{rank}"] = pt
        variables[f"{name}_eta"] = np.abs(pair[..., 1]).max(axis=1)
    transverse_energy = np.hypot(variables["pt_ll"], m_ll) + variables["met"]
    return variables | {
        "m_ll": m_ll,
        "m_bb": pair_mass(jets),
        "dr_ll": distance(leptons[:, 0], leptons[:, 1]),
        "dr_bb": distance(jets[:, 0], jets[:, 1]),
        "dr_lb": distance(leptons[:, :, None], jets[:, None]).min(axis=(1, 2)),
        "deta_ll_bb": np.abs(leptons[..., 1].mean(axis=1) - jets[..., 1].mean(axis=1)),
        "mt_ll_met": np.sqrt(transverse_energy**2 - variables["pt_ll_met"] ** 2),
        "m_lb_least": m_lb.min(axis=(0, 1)),
        "m_lb_minimax": pairings[:, 1].min(axis=0),
    }
