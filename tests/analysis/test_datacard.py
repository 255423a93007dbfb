"""The datacard holds the model that our own fit has."""

import numpy as np
import pytest
import uproot
from analysis.tables import analysis_file, rows
from helpers import CASES

from bbwwmem_cli.analysis.limit.computing import compute
from bbwwmem_cli.analysis.limit.output.combine import combine_files
from bbwwmem_cli.analysis.settings import read_analysis


def card_of(analysis, folder):
    found = compute(read_analysis(str(analysis)))
    for name, content in combine_files(found.model, 10.0).items():
        (folder / name).write_bytes(content)
    return found, uproot.open(folder / "histograms.root"), (folder / "datacard.txt").read_text()


def test_a_moved_variation_is_mirrored_as_in_our_fit(tmp_path):
    found, histograms, _ = card_of(CASES / "limits" / "only_varied" / "analysis.yaml", tmp_path)
    ours = sum(templates.varied[0] for templates in found.binned["all"].backgrounds.values())
    for side, yields in zip(("Up", "Down"), ours, strict=True):
        assert histograms[f"all/bkg_shape_jer{side}"].values() == pytest.approx(yields)
    # A sample with no nominal events cannot lose any.
    assert ours[1] == pytest.approx(found.binned["all"].background)


def test_signal_statistics_that_we_leave_out_are_not_in_the_card(tmp_path):
    _, histograms, _ = card_of(CASES / "limits" / "few_signal_events" / "analysis.yaml", tmp_path)
    assert histograms["all/hh"].values().any() and not histograms["all/hh"].variances().any()


def test_any_name_of_a_column_makes_one_word_in_the_card(tmp_path):
    scores = np.linspace(-3, 3, 600)
    background = rows(scores, 1.0)
    for name, slope in (("JES (abs)", 0.02), ("JES_abs_", 0.05)):
        background[f"weight_{name}_up"] = 1 + slope * scores
        background[f"weight_{name}_down"] = 1 - slope * scores
    analysis = analysis_file(tmp_path, {"hh": rows(scores + 2, 0.1), "ttbar": background}, binning={"edges": [0]})
    _, histograms, card = card_of(analysis, tmp_path)
    lines = [line.split() for line in card.splitlines() if line.startswith("shape_")]
    assert [words[1:] for words in lines] == [["shape", "-", "1"]] * 2 and lines[0][0] != lines[1][0]
    assert all(f"all/ttbar_{words[0]}Up" in histograms for words in lines)
