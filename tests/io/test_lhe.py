import gzip
import re
import tracemalloc

import numpy as np
import pytest
from helpers import CASES, assert_refused, assert_same, cli, run
from hypothesis import given
from hypothesis import strategies as st

from bbwwmem_cli.config.loading import load
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.readers.opening import open_source

THREE = [235.934, 117.610, 260.564]
TEXT = (CASES / "three_events.lhe").read_text()
CONFIG = load()


def momenta(path):
    with open_source(expand([path])[0], CONFIG) as source:
        return np.concatenate([np.empty((0, 3)), *(chunk.content.truth.momentum for chunk in source.chunks())])


@pytest.mark.parametrize(
    "name",
    [
        *("three_events", "colour_codes", "dashes_in_comment", "comment_after_header", "group_without_name"),
        *("weights_declared_in_init", "misspelt_end_tag", "fortran_d_exponent", "hash_line_in_init"),
        *("short_process_line", "no_end_tag", "line_after_end"),
    ],
)
def test_text_that_is_not_xml(tmp_path, name, caplog):
    rows, _ = run(tmp_path, CASES / f"{name}.lhe")
    assert rows.m_ll.tolist() == pytest.approx(THREE, abs=1e-3) and (rows.weight == 2).all()
    assert ("cut short" in caplog.text) == (name == "no_end_tag")


def test_joined_files(tmp_path, caplog):
    rows, _ = run(tmp_path, CASES / "joined.lhe")
    assert rows.m_ll.tolist() == pytest.approx([*THREE, 254.633, 169.339, 217.950], abs=1e-3)
    other_beams = TEXT.replace("6.5E+03", "6.8E+03")
    (tmp_path / "both.lhe.gz").write_bytes(gzip.compress(TEXT.encode()) + gzip.compress(other_beams.encode()))
    assert len(run(tmp_path, tmp_path / "both.lhe.gz")[0]) == 6 and "different beams" in caplog.text
    assert run(tmp_path, CASES / "joined.lhe", shard="1/2")[0].entry.tolist() == [3, 4, 5]


def test_the_final_state_is_the_hard_process(tmp_path, caplog):
    rows, _ = run(tmp_path, CASES / "hh_z_to_neutrinos.lhe")
    assert_same(rows, run(tmp_path, CASES / "same_momenta_z_relabelled_w.lhe")[0], ["source"])
    assert rows.log_ratio.tolist() == pytest.approx([22.4, 22.2, 21.8], abs=0.1)
    rows, _ = run(tmp_path, CASES / "wbwb_one_top_off_shell.lhe")
    assert len(rows) == 6 and rows.m_ll[3] == pytest.approx(80.373, abs=1e-3) and not caplog.text
    rows, metadata = run(tmp_path, CASES / "three_tops.lhe")
    assert len(rows) == 0 and metadata["cut_flow"]["entries"] == 3 and "most have 3 and 3" in caplog.text
    assert len(run(tmp_path, CASES / "undecayed_higgs.lhe")[0]) == 0
    assert "Higgs bosons are not decayed" in caplog.text


def test_named_weights(tmp_path):
    path = CASES / "main_weight_in_block.lhe"
    rows, metadata = run(tmp_path, path, {"input.lhe.weight": 1})
    assert rows.weight.tolist() == [2.7, 1.9, -0.4] and metadata["sum_weights"] == pytest.approx(4.2)
    named = TEXT.replace("</event>", "<rwgt>\n<wgt id='up'> 3D0 </wgt><wgt id=\"a b\">-1</wgt></rwgt>\n</event>")
    (tmp_path / "named.lhe").write_text(named)
    rows, _ = run(tmp_path, tmp_path / "named.lhe", {"input.lhe.weight": "up", "output.keep": ["a b"]})
    assert rows[["weight", "a b"]].to_numpy().tolist() == [[3, -1]] * 3
    with pytest.raises(InputError, match=r"no weight named down \(it has up, a b\)"):
        run(tmp_path, tmp_path / "named.lhe", {"input.lhe.weight": "down"})


NOISE = ["", "# a note", "  # 1 2 3", "<!-- a -- b -->", "<!--\n<event>\n1 1 1\n</event>\n-->", "\x1b[0m", "<a b=c> &"]


@given(st.data())
def test_noise_between_blocks_changes_nothing(tmp_path_factory, data):
    pieces = re.split(r"(?m)^(?=<init>|<event>|</Les)", TEXT)
    text = "".join(piece + data.draw(st.sampled_from(NOISE)) + "\n" for piece in pieces)
    text = text.replace("<event>", data.draw(st.sampled_from(["<event>", "  <event npLO=' 1 '>", "<event>\n# x"])))
    text = re.sub(r"(?<=\d) (?=-\d\.)", data.draw(st.sampled_from([" ", "\t", ""])), text)
    text = text.replace("\n", data.draw(st.sampled_from(["\n", "\r\n", " \n"])))
    path = tmp_path_factory.mktemp("lhe") / "events"
    path.write_bytes(data.draw(st.sampled_from([bytes, gzip.compress]))(text.encode()))
    np.testing.assert_array_equal(momenta(path), momenta(CASES / "three_events.lhe"))


@given(st.integers(1, len(TEXT)), st.booleans())
def test_a_file_cut_anywhere_gives_whole_events_or_an_error(tmp_path_factory, size, is_joined):
    path = tmp_path_factory.mktemp("lhe") / "events"
    kept = TEXT[:size]
    path.write_text(kept + ("\n" + TEXT if is_joined else ""))
    try:
        found = momenta(path)
    except InputError:
        assert kept.count("<event") > kept.count("</event>") or "</init>" not in kept
    else:
        assert kept.count("<event>") <= kept.count("</event")
        assert len(found) == 6 * (kept.count("<event>") + 3 * is_joined)


@given(st.integers(0, len(TEXT) - 1), st.sampled_from(["", "<", ">", "\n", " ", "x", "-", "nan", "1e999", "9" * 30]))
def test_a_damaged_character_never_crashes(tmp_path_factory, place, text):
    path = tmp_path_factory.mktemp("lhe") / "events"
    path.write_text(TEXT[:place] + text + TEXT[place + 1 :])
    try:
        assert len(momenta(path)) >= 16
    except InputError as error:
        assert "events" in str(error)


def test_a_huge_header_is_streamed_and_limits_are_kept(tmp_path):
    start, rest = TEXT.split("\n", 1)
    with gzip.open(tmp_path / "big.lhe.gz", "wt", compresslevel=1) as file:
        file.writelines([start, "\n<header>\n", *[("x" * 99 + "\n") * 10_000] * 100, "</header>\n", rest])
    tracemalloc.start()
    assert len(momenta(tmp_path / "big.lhe.gz")) == 18
    assert tracemalloc.get_traced_memory()[1] < 20e6
    tracemalloc.stop()
    (tmp_path / "line.lhe").write_text(f"{start}\n{'x' * 3_000_000}\n{rest}")
    assert_refused(cli("run", tmp_path / "line.lhe", "-o", "-"), "line 2 is longer")
    (tmp_path / "event.lhe").write_text(TEXT.replace("</event>", "# padding\n" * 1_100_000 + "</event>", 1))
    assert_refused(cli("run", tmp_path / "event.lhe", "-o", "-"), "longer than the limit")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<init>", "<header>\n<!-- never closed\n</header>\n<init>"),
        ("<init>", "<header>\n<init>\nseed = 1\n</init>\n<event>\nis described here\n</event>\n</header>\n<init>"),
        ("<init>", "<!--\n<init>\n11 -11 45 45\n</init>\n-->\n<init>"),
        ("</event>", "# this <event> was reweighted\n</event>"),
        ("\n</event>", " *******\n</event>"),
    ],
)
def test_odd_text_loses_no_event_of_joined_files(tmp_path, caplog, old, new):
    (tmp_path / "odd.lhe").write_text(TEXT.replace(old, new) + TEXT.replace("<init>", "<!-- a note -->\n<init>"))
    assert run(tmp_path, tmp_path / "odd.lhe")[0].m_ll.tolist() == pytest.approx(2 * THREE, abs=1e-3)
    assert not caplog.text


def test_no_event_vanishes_in_silence(tmp_path, caplog):
    (tmp_path / "lost.lhe").write_text(TEXT.replace("<event>", "", 1))
    with pytest.raises(InputError, match="event 0 has lost its beginning"):
        run(tmp_path, tmp_path / "lost.lhe")
    (tmp_path / "hidden.lhe").write_text(
        TEXT.replace("<event>", "<!--\n<event>", 1).replace("</event>", "</event>-->", 1)
    )
    assert len(run(tmp_path, tmp_path / "hidden.lhe")[0]) == 2 and "1 event(s) inside" in caplog.text
