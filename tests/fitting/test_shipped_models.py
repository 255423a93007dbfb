import pytest
from helpers import DATA, HH, cli

CARDS = {"delphes-cms": DATA / "cards" / "cms.root", "delphes-cms-pileup": HH}
CARDS |= {f"delphes-{name}": DATA / "cards" / f"{name}.root" for name in ("atlas", "hllhc")}


@pytest.mark.parametrize("model", CARDS)
def test_a_cards_model_gives_its_hh_events_no_warning(model):
    result = cli("inspect", CARDS[model], "-c", model)
    assert result.returncode == 0 and not result.stderr and "jet response" in result.stdout


@pytest.mark.parametrize("model", ["delphes-cms", "delphes-atlas"])
def test_the_warning_names_the_model_that_suits(model):
    assert f"-c {model}" in cli("inspect", CARDS[model]).stderr


def test_quarks_from_no_decay_say_nothing_of_the_calibration():
    result = cli("inspect", HH.replace("_hh", "_llbb"), "-c", "delphes-hllhc", "--set", "calibration.enabled=false")
    assert result.returncode == 0 and "times their quarks" not in result.stderr


def test_inspect_claims_no_more_than_the_jet_scale_tells():
    def named(path):
        (line,) = [line for line in cli("inspect", path).stdout.splitlines() if "jet scale of" in line]
        return line.partition(":")[2].partition(";")[0].replace(",", "").split()

    assert named(HH) == ["default", "delphes-cms-pileup"]  # and not the model for 14 TeV, whose scale is alike
    assert "delphes-cms" in named(CARDS["delphes-cms"])
