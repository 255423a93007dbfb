"""The results that an analysis file names, for the scripts that study them."""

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
    columns: Columns
    weight: np.ndarray  # in fb
    is_signal: bool

    def where(self, is_kept: np.ndarray) -> "Sample":
        return Sample({name: one[is_kept] for name, one in self.columns.items()}, self.weight[is_kept], self.is_signal)

    def with_columns(self, more: Columns) -> "Sample":
        return replace(self, columns=self.columns | more)

    @classmethod
    def joined(cls, parts: list["Sample"]) -> "Sample":
        names = set.intersection(*(set(one.columns) for one in parts))
        columns = {name: np.concatenate([one.columns[name] for one in parts]) for name in names}
        return cls(columns, np.concatenate([one.weight for one in parts]), parts[0].is_signal)


def read_samples(path: str, optional: tuple[str, ...] = ()) -> list[Sample]:
    """The selected rows within the ranges, a batch at a time. The analysis' score is also the column `score`."""
    analysis = read_analysis(path)
    found = []
    for sample in analysis.samples.values():
        for results, unit in map(open_part, sample.parts):
            names = ["entry", "weight", "status", "n_muons", analysis.score, *KINEMATICS, *analysis.ranges]
            for rows in results.rows(names + [name for name in optional if name in results.columns]):
                is_kept = passing(rows, list(analysis.ranges.items())) & np.isfinite(rows["lp_pt"])
                found.append(
                    Sample(rows | {"score": rows[analysis.score]}, unit * rows["weight"], sample.signal).where(is_kept)
                )
    return found


def kinematics(columns: Columns) -> Columns:
    """The usual variables of a search for HH → bbWW*."""
    particles = np.stack([columns[name] for name in KINEMATICS[:12]], axis=1).reshape(-1, 4, 3)
    leptons = particles[:, :2]
    jets = particles[:, 2:]
    met = np.stack([columns["met_x"], columns["met_y"]], axis=1)
    ll = transverse(leptons).sum(axis=1)
    bb = transverse(jets).sum(axis=1)
    m_ll = pair_mass(leptons)
    vectors = {"met": met, "pt_ll": ll, "pt_bb": bb, "pt_ll_met": ll + met, "recoil": ll + bb + met}
    found = {name: np.hypot(*one.T) for name, one in vectors.items()}
    for first, second in (("met", "pt_ll"), ("met", "pt_bb"), ("pt_ll", "pt_bb"), ("pt_ll_met", "pt_bb")):
        found[f"cos_{first}_{second}"] = (vectors[first] * vectors[second]).sum(axis=1) / (found[first] * found[second])
    m_lb = np.array([[pair_mass(particles[:, [lepton, jet]]) for jet in (2, 3)] for lepton in (0, 1)])
    pairings = np.sort([[m_lb[0, 0], m_lb[1, 1]], [m_lb[0, 1], m_lb[1, 0]]], axis=1)
    for name, pair in (("lepton", leptons), ("jet", jets)):
        found |= {f"{name}_pt_{rank}": pt for rank, pt in enumerate(np.sort(pair[..., 0]).T)}
        found[f"{name}_eta"] = np.abs(pair[..., 1]).max(axis=1)
    return found | {
        "m_ll": m_ll,
        "m_bb": pair_mass(jets),
        "dr_ll": distance(leptons[:, 0], leptons[:, 1]),
        "dr_bb": distance(jets[:, 0], jets[:, 1]),
        "dr_lb": distance(leptons[:, :, None], jets[:, None]).min(axis=(1, 2)),
        "deta_ll_bb": np.abs(leptons[..., 1].mean(axis=1) - jets[..., 1].mean(axis=1)),
        "mt_ll_met": np.sqrt((np.hypot(found["pt_ll"], m_ll) + found["met"]) ** 2 - found["pt_ll_met"] ** 2),
        "m_lb_least": m_lb.min(axis=(0, 1)),
        "m_lb_minimax": pairings[:, 1].min(axis=0),
    }
