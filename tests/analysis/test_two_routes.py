"""Templates by every shortcut, against histograms of separate plain runs. Each new shortcut joins `Route`."""

from dataclasses import dataclass, fields
from functools import cache

import awkward as ak
import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import uproot
import yaml
from analysis.tables import template
from helpers import HH, TTBAR, delphes_leaves, run, write_tree
from single_lepton.lepton_samples import MODEL, ONE_LEPTON_HH, ONE_LEPTON_TTBAR, WITH_MASSES

import bbwwmem_cli
from bbwwmem_cli.analysis.limit.computing import compute
from bbwwmem_cli.analysis.limit.reweighting import Reweighter
from bbwwmem_cli.analysis.settings import read_analysis
from bbwwmem_cli.batch.merging import merge
from bbwwmem_cli.io.files.expansion import expand

NEAR_AN_EDGE = 0.15  # Two integrals of one event differ by a few percent, so it may fall on either side.
LEAST_HWW_PX = -40.0
COARSE_BELOW = -6
CROSS_SECTIONS = {"hh": 20.0, "ttbar": 900.0}
VARIATIONS = {
    "jes_up": {"shift": {"jet_scale": 1.06}},
    "jes_down": {"shift": {"jet_scale": 0.94}},
    "jer": {"shift": {"jet_smear": 0.1}},
    "sf_up": {"input": {"weights": {"scale": "Factor"}}},
}
SETTINGS = {
    "output": {"kinematics": True, "reweight": True, "reconstruction": True},
    "signal": {"kappa_lambda_scan": [0, 2, 5]},
}
ERAS = {"early": {"luminosity": 0.4}, "late": {"luminosity": 0.6}}


@dataclass(frozen=True)
class Channel:
    paths: tuple[str, str]
    entries: int | None
    model: list
    edges: list[float]  # A bin without background would be merged with the next.
    mass: str  # a column that no shift of the jets changes
    least_mass: float
    # Two integrals of one event may differ by so many GeV in hww_px.
    near_that_cut: float
    near_if_coarse: float


TWO_LEPTONS = Channel((HH, TTBAR), None, [], [-5.0, -1.0, 1.5], "m_ll", 15.0, 1.0, 4.0)
ONE_LEPTON = Channel(
    (ONE_LEPTON_HH, ONE_LEPTON_TTBAR), 60, [MODEL, WITH_MASSES], [-5.0, -2.5], "l_pt", 30.0, 10.0, 20.0
)


@dataclass(frozen=True)
class Route:
    is_skimmed: bool
    is_sharded: bool
    is_coarse: bool
    is_scored_again: bool
    is_filtered: bool
    is_csv: bool
    has_parts: bool
    is_reweighted: bool
    cuts_on_a_jet: bool
    is_slim: bool
    is_from_python: bool
    has_eras: bool
    cuts_on_met: bool
    is_projected: bool
    cuts_on_a_mean: bool


def route_of(seed):
    """Two seeds in a row make opposite choices, so that each shortcut is both taken and left."""
    choices = np.random.default_rng(seed // 2).random(len(fields(Route))) < 0.5
    return Route(*(choices ^ bool(seed % 2)).tolist())


@pytest.fixture(scope="module")
def channel(request):
    return request.param


@pytest.fixture(scope="module")
def inputs(channel, tmp_path_factory):
    """For each sample: its whole file, a skim of it, and its Σw. The weights differ, and some are negative."""
    folder = tmp_path_factory.mktemp("inputs")
    files = {}
    for name, path in zip(CROSS_SECTIONS, channel.paths, strict=True):
        leaves = delphes_leaves(path, channel.entries)
        rng = np.random.default_rng(len(name))
        size = len(leaves["Jet.PT"])
        weights = rng.choice([-0.25, 1.0, 2.0], size, p=[0.04, 0.6, 0.36])
        leaves |= {"Event.Weight": ak.singletons(weights), "Factor": rng.uniform(0.8, 1.5, size)}
        leaves["Trigger"] = rng.random(size) < 0.9
        has_two_tags = ak.sum(leaves["Jet.BTag"] > 0, axis=1) >= 2
        skim = {key: values[has_two_tags] for key, values in leaves.items()}
        whole = write_tree(folder / f"{name}.root", leaves)
        files[name] = whole, write_tree(folder / f"{name}_skim.root", skim), float(weights.sum())
    return files


@pytest.fixture(scope="module")
def plain_rows(channel, inputs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")

    @cache
    def rows(sample, variation):
        config = [*channel.model, SETTINGS, VARIATIONS.get(variation, {}), {"output.keep": "Trigger"}]
        return run(folder, inputs[sample][0], config)[0].query("Trigger")

    return rows


def short_route(channel, route, folder, name, whole, skim, sum_weights):
    """Score a sample once, with all its variations, and return its entry in the analysis file."""
    shortcuts = {"variations": VARIATIONS, "output.slim": route.is_slim, "selection.require": "Trigger"}
    config = [*channel.model, SETTINGS, shortcuts]
    first_config = [*config, {"integrator.coarse_below": COARSE_BELOW}] if route.is_coarse else config
    source = skim if route.is_skimmed else whole
    result = folder / f"{name}.parquet"
    if route.is_from_python:
        with uproot.open(source) as file:
            scored = bbwwmem_cli.select_and_score(file["Delphes"].arrays(), first_config)
        bbwwmem_cli.write_result(scored, result, first_config, sum_weights=sum_weights)
    elif route.is_sharded:
        for shard in range(2):
            bbwwmem_cli.run(source, folder / f"{name}_{shard}.root", first_config, shard=f"{shard}/2")
        merge(expand([folder / f"{name}_?.root"]), str(result))
    else:
        bbwwmem_cli.run(source, result, first_config)
    if route.is_scored_again:
        earlier = result.rename(folder / f"{name}_first.parquet")
        bbwwmem_cli.run(earlier, result, [*config, {"integrator.seed": 7}])
    if route.is_filtered:
        table = pq.read_table(result)
        # A row that only a variation selects has no nominal mass, and has to stay.
        pq.write_table(table.filter(pc.invert(pc.less(table[channel.mass], channel.least_mass))), result)
    entry = {"files": result.name, "cross_section": CROSS_SECTIONS[name]}
    if (route.is_skimmed and not route.is_from_python) or route.is_csv:
        entry["sum_weights"] = sum_weights
    if route.is_csv:
        pq.read_table(result).to_pandas().to_csv(folder / f"{name}.csv", index=False)
        entry["files"] = f"{name}.csv"
    if route.has_parts:
        entry = {"parts": [entry | {"cross_section": CROSS_SECTIONS[name] * share} for share in (0.3, 0.7)]}
    if route.has_eras:
        entry = {"parts": [part | {"era": era} for part in entry.get("parts", [entry]) for era in ERAS]}
    return entry | {"signal": name == "hh"}


def assert_is_histogram_of(yields, edges, scores, weights, may_be_cut):
    if not may_be_cut.any():
        assert yields.sum() == pytest.approx(weights.sum(), rel=1e-6)
    for edge, below in zip([*edges, np.inf], np.cumsum(yields), strict=True):
        is_below = np.nan_to_num(scores) < edge
        is_near = (np.abs(np.nan_to_num(scores) - edge) < NEAR_AN_EDGE) | (may_be_cut & is_below)
        certain = weights[is_below & ~is_near].sum()
        least = certain + np.minimum(weights[is_near], 0).sum()
        most = certain + np.maximum(weights[is_near], 0).sum()
        assert least - 1e-6 <= below <= most + 1e-6


@pytest.mark.parametrize(
    ("channel", "route"),
    [*((TWO_LEPTONS, route_of(seed)) for seed in range(6)), *((ONE_LEPTON, route_of(seed)) for seed in range(2))],
    indirect=["channel"],
    scope="module",
)
def test_the_short_route_gives_the_templates_of_separate_runs(channel, route, inputs, plain_rows, tmp_path):
    least_pt = 40.0 if route.cuts_on_a_jet else 0.0
    analysis = {
        "luminosity": 1,
        "samples": {name: short_route(channel, route, tmp_path, name, *files) for name, files in inputs.items()},
        "ranges": {channel.mass: {"min": channel.least_mass}, "b2_pt": {"min": least_pt}},
        "binning": {"edges": channel.edges},
        "smoothing": False,
    }
    if route.has_eras:
        analysis |= {"luminosity": None, "eras": ERAS}
    if route.is_projected:
        analysis["simulation_scale"] = 25
    if route.cuts_on_met:
        analysis["ranges"]["any"] = [{"n_muons": {"values": 1}}, {"met": {"min": 50}}]
    if route.cuts_on_a_mean:
        analysis["ranges"]["hww_px"] = {"min": LEAST_HWW_PX}
    (tmp_path / "analysis.yaml").write_text(yaml.safe_dump(analysis))
    found = compute(read_analysis(str(tmp_path / "analysis.yaml"))).model
    if route.is_reweighted:
        found = Reweighter(found).interpolated(2.0)

    for name, (_, _, sum_weights) in inputs.items():
        for variation in (None, *VARIATIONS):
            rows = plain_rows(name, variation).query(f"{channel.mass} >= {channel.least_mass} and b2_pt >= {least_pt}")
            if route.cuts_on_met:
                rows = rows.query("n_muons == 1 or met_x**2 + met_y**2 >= 50**2")
            may_be_cut = np.zeros(len(rows), bool)
            if route.cuts_on_a_mean:
                may_be_coarse = route.is_coarse & (rows.log_ratio < COARSE_BELOW)
                margin = np.where(may_be_coarse, channel.near_if_coarse, channel.near_that_cut)
                excess = (rows.hww_px - LEAST_HWW_PX) / margin
                rows = rows[excess > -1]
                may_be_cut = excess[excess > -1].to_numpy() < 1
            weights = rows["weight_kl2" if route.is_reweighted else "weight"] * CROSS_SECTIONS[name] / sum_weights
            scores = rows.log_ratio.fillna(-np.inf)
            yields = template(found, name, variation)
            assert_is_histogram_of(yields, channel.edges, scores.to_numpy(), weights.to_numpy(), may_be_cut)
