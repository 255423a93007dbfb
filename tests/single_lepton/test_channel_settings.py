"""No setting is ignored by either channel."""

import pickle

import pytest
from single_lepton.lepton_samples import FITTED, MODEL

from bbwwmem_cli.config.loading import as_data, describe_model, load, with_defaults
from bbwwmem_cli.errors import InputError

CANNOT_APPLY = {
    "integrator.method": "vegas",
    "background.also": ["tw"],
    "background.tw.share.two_tags": 0.5,
    "particles.m_z": 91,
    "selection.jets.min_tags": 1,
    "selection.jets.max_tags": 3,
    "selection.leptons.min_mass": 12,
    "selection.leptons.max_mass": 76,
    "selection.leptons.z_veto": 10,
    "calibration.enabled": True,
    "calibration.propagate_to_met": True,
    "calibration.regions": [],
    "lost_b.integrate": True,
    "lost_b.tagged.rate": 0.1,
    "transfer.tau_rate": 0.176,
    "transfer.recoil.use_covariance": True,
    "recoil_spectrum.enabled": False,
    "recoil_spectrum.fake_share": 0.9,
    "acceptance.one_tag.signal": 0.5,
}


@pytest.mark.parametrize("key", CANNOT_APPLY)
@pytest.mark.parametrize("prefix", ["", "variations.odd."])
def test_what_one_lepton_cannot_honour_is_refused(key, prefix):
    with pytest.raises(InputError, match=f"{key}.*; "):
        load([MODEL, {prefix + key: CANNOT_APPLY[key]}])


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ([{"channel": MODEL}], "-c single-lepton .* --tuned"),
        ([MODEL, "delphes-cms"], "-c single-lepton .* --tuned"),
        (["delphes-cms", MODEL], "no model for two leptons"),
        ([MODEL, {"transfer.recoil.use_covariance": True}], "--set transfer.recoil.use_covariance=false"),
        ([{"single_lepton.min_jet_pt": 22}], "would be ignored.* -c single-lepton"),
        ([{"variations.odd.single_lepton.tag_efficiency": 0.7}], "would be ignored"),
        ([{"variations.odd.channel": MODEL}], "changes channel"),
        ([{"channel": "one"}], "dilepton or single-lepton"),
    ],
)
def test_a_mixture_of_channels_names_its_cure(layers, words):
    with pytest.raises(InputError, match=words):
        load(layers)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"single_lepton.quark_jet.tails": []}, "jet_masses.quark needs 1 shapes.*jet_masses=null"),
        ({"single_lepton.quark_jet.tails": [{"fraction": 0.6, "k": 1, "constant": 0}] * 2}, "less than 1"),
        ({"single_lepton.unseen_lepton_rate": 0}, "lepton_jet is a share.*set it to null"),
        ({"single_lepton.min_jet_pt": 30}, "at least min_jet_pt"),
    ],
)
def test_pieces_of_a_model_that_do_not_fit_together_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        load([FITTED, settings])


def test_the_channel_is_part_of_a_configuration():
    config = load(["nanoaod", MODEL, {"single_lepton.min_jet_pt": 22}])
    assert pickle.loads(pickle.dumps(config)) == load([as_data(config)]) == config
    assert describe_model(as_data(load([MODEL]))) == MODEL
    assert describe_model(as_data(config)).startswith("single-lepton, with ")
    earlier = {key: value for key, value in as_data(load()).items() if key not in ("channel", "single_lepton")}
    assert with_defaults(earlier) == as_data(load())
