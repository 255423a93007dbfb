"""Whatever the settings, an event's row depends on that event alone. CI also runs this with the bounds checked."""

import awkward as ak
import numpy as np
import pandas as pd
from helpers import HH, TTBAR, assert_same, delphes_leaves, run
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bbwwmem_cli import select_and_score

ENTRIES = ak.concatenate([ak.zip(delphes_leaves(path, 24), depth_limit=1) for path in (HH, TTBAR)])
VARIATIONS = {
    "up": {"shift.jet_scale": 1.05},
    "smeared": {"shift.jet_smear": 0.2},
    "heavy": {"particles.m_top": 175},
    "loose": {"selection.jets.min_tags": 1, "lost_b.untagged_jets": 3},
}
CHOICES = {
    "selection.jets.min_tags": [2, 1],
    "selection.jets.max_tags": [2, 3],
    "transfer.tau_rate": [0, 0.2],
    "transfer.recoil.activity": [0, 1],
    "integrator.coarse_below": [None, 0],
    "lost_b.integrate": [False, True],
    "lost_b.untagged_jets": [0, 1, 3],
    "background.also": [[], ["tw"], ["tw", "llbb"]],
    "background.quark_channel": [False, True],
    "signal.resonances": [[], [300, 400, 500, 700]],
    "signal.benchmarks": [[], ["JHEP04BM2"]],
    "signal.kappa_lambda_scan": [[], [0, 5]],
    "output.mass": [False, True],
}
combinations = st.fixed_dictionaries(
    {key: st.sampled_from(values) for key, values in CHOICES.items()}
    | {
        "variations": st.sets(st.sampled_from(sorted(VARIATIONS))).map(
            lambda own: {k: VARIATIONS[k] for k in sorted(own)}
        )
    }
)
RESONANCES = {"signal.resonances": [300, 400, 500, 700]}


@settings(max_examples=12)
@given(st.sampled_from(["default", "tuned", "delphes-cms-pileup"]), combinations, st.integers(0, 1000))
@example("default", RESONANCES | {"selection.jets.min_tags": 1}, 0)
@example("default", RESONANCES | {"lost_b.untagged_jets": 2}, 0)
def test_a_row_is_the_same_alone_in_any_order_and_in_any_shard(tmp_path_factory, model, combination, seed):
    config = [model, combination, {"integrator.tolerance": 0.03}]
    rng = np.random.default_rng(seed)
    whole = pd.DataFrame(select_and_score(ENTRIES, config))
    order = rng.permutation(len(ENTRIES))
    assert whole.w1.notna().sum() > 15
    assert_same(pd.DataFrame(select_and_score(ENTRIES[order], config)), whole.iloc[order], ["entry"])
    for row in rng.choice(np.flatnonzero(whole.w1.notna()), 3):
        assert_same(pd.DataFrame(select_and_score(ENTRIES[[row]], config)), whole.iloc[[row]], ["entry"])
    shard, _ = run(tmp_path_factory.mktemp("shard"), HH, config, entries=":24", shard=f"{seed % 3}/3")
    assert_same(shard[whole.columns], whole.iloc[shard.entry])
