import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import KINEMATICS, assert_same, cli, reference, run, write_tree

from bbwwmem_cli import score
from bbwwmem_cli.errors import InputError

TABLE = reference(slice(6))[KINEMATICS]
CSV = TABLE.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)


@pytest.fixture
def from_text(tmp_path):
    def scored(text, encoding="utf-8", config=None):
        (tmp_path / "in.csv").write_bytes(text.encode(encoding))
        return run(tmp_path, tmp_path / "in.csv", config)[0]

    return scored


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CSV, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        ("Événements, 2026\n\n" + CSV, "cp1252"),
        *(
            (text, "utf-8")
            for text in (
                CSV.replace(",", ";").replace(".", ","),
                "sep=;\n" + CSV.replace(",", ";"),
                CSV.replace(",", "\t"),
                CSV.replace(",", " "),
                CSV.replace(",", " , "),
                CSV.replace("\n", "\r\n"),
                CSV.replace("\n", "\r"),
                CSV.replace("\n", "\n\n,,,\n"),
                CSV.replace("\n", ",\n"),
                CSV.replace("-", "\u2212"),
                CSV.rstrip(),
                HEADER.upper().replace("_", " ") + "\n" + BODY,
                "# " + CSV + "# the end\n",
                CSV + HEADER + "\n",
                TABLE.to_csv(index=True, quoting=1, decimal=","),
                TABLE.iloc[:, ::-1].assign(note='a "b",\nc').to_csv(index=False),
            )
        ),
    ],
    ids=itertools.count(),
)
def test_as_people_save_it(from_text, text, encoding):
    rows = from_text(text, encoding)
    np.testing.assert_array_equal(rows.w1, score(TABLE)["w1"])
    assert rows.event.tolist() == rows.entry.tolist() == list(range(6)) and (rows.weight == 1).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("Dear reader,\nthis is no table.\n", "not ROOT, Parquet, LHE or a CSV"),
        ("\0\1\2\3" * 99, "not ROOT"),
        (CSV.replace("met_y", "mety"), "no column met_y .the nearest is mety"),
        ("a,b,c,d\n1,2,3,4\n", "none of the layouts"),
        (TABLE.assign(LP_PT=1).to_csv(index=False), "lp_pt 2 times"),
        (CSV[:-30], "line 7: 1[0-9] fields"),
        (CSV.replace("163.4709", "163,4709"), "line 2: 15 fields"),
        (CSV.replace("163.4709", "high"), "line 2, column lp_pt: 'high' is not a number"),
        (CSV.replace("74.35067", '"1,234"'), "line 3, column lp_pt.*decimal mark"),
        (CSV.replace(",", ";").replace(".", ",").replace("74,35067", "1.234"), "line 3.*decimal mark"),
        (CSV.replace("74.35067", '"74'), "mend the line"),
        (TABLE.assign(event=0.5).to_csv(index=False), "whole number"),
        (CSV + "1" * 1_000_002, "longer than"),
    ],
    ids=itertools.count(),
)
def test_refusals(from_text, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        from_text(text)
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_optional_columns_and_empty_cells(from_text):
    table = TABLE.assign(
        event=2**60 + np.arange(6), weight=[1, -2, np.nan, 4, 5, 6], name=[f"00{i}" for i in range(6)], x=0.5
    )
    table.loc[4, "b1_pt"] = np.nan
    rows = from_text(table.to_csv(index=False), config={"output.keep": ["name", "x"]})
    assert_same(rows[["event", "weight", "name", "x"]], table[["event", "weight", "name", "x"]])
    assert rows.status.tolist() == [0, 0, 3, 0, 3, 0]


def test_a_header_alone_gives_an_empty_result(from_text, nominal):
    rows = from_text(HEADER)
    assert len(rows) == 0 and list(rows) == list(nominal[0])


def test_a_pipe_in_and_out():
    result = cli("run", "-", "-o", "-", input=CSV)
    header, *rows = (line.split(",") for line in result.stdout.splitlines())
    assert [float(row[header.index("w0")]) for row in rows] == score(TABLE)["w0"].tolist()
    assert rows[0][0] == '"-"' and "events/s" in result.stderr


def test_parquet_by_content_in_row_groups(tmp_path):
    reference().to_parquet(tmp_path / "events.dat", row_group_size=70)
    rows, _ = run(tmp_path, tmp_path / "events.dat", entries="100:300")
    np.testing.assert_array_equal(rows.w0, score(reference())["w0"][100:300])
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "events.dat").read_bytes()[:5000])
    with pytest.raises(InputError, match=r"cut\.parquet is truncated"):
        run(tmp_path, tmp_path / "cut.parquet")


def test_flat_tree_in_mev_with_cartesian_ordered_leptons(tmp_path, caplog):
    table = reference(slice(200, 260))
    is_plus_first = (table.lp_pt > table.lm_pt).to_numpy()
    leaves = {}
    sources = {"l1": ("lp", "lm"), "l2": ("lm", "lp"), "b1": ("b1", "b1"), "b2": ("b2", "b2")}
    for name, (one, other) in sources.items():
        pt, eta, phi = (
            np.where(is_plus_first, table[f"{one}_{p}"], table[f"{other}_{p}"]) for p in ("pt", "eta", "phi")
        )
        leaves |= {
            f"{name}X": 1e3 * pt * np.cos(phi),
            f"{name}Y": 1e3 * pt * np.sin(phi),
            f"{name}Z": 1e3 * pt * np.sinh(eta),
        }
    met = (table.met_x + 1j * table.met_y).to_numpy()
    leaves |= {"MET": 1e3 * abs(met), "met_phi": np.angle(met), "id1": np.where(is_plus_first, -13, 13)}
    leaves["id2"] = np.where(is_plus_first, 11, -11) * np.where(np.arange(60) == 7, -1, 1)
    columns = {f"{name}_p{axis}": name + axis.upper() for name in sources for axis in "xyz"}
    columns |= {"met_pt": "MET", "l1_pdg": "id1", "l2_pdg": "id2"}
    path = write_tree(tmp_path / "flat.root", leaves, "t")
    rows, _ = run(tmp_path, path, {"input": {"columns": columns, "units": "MeV"}})
    assert rows.status[7] == 3 and (rows.n_muons == 1).all()
    np.testing.assert_allclose(rows.w1.drop(7), pd.Series(score(table)["w1"]).drop(7), rtol=0.04)
    assert "MeV" not in caplog.text
    assert (run(tmp_path, path, {"input.columns": columns})[0].status == 3).all()
    assert "looks like MeV" in caplog.text and "60 of 60 events are invalid" in caplog.text
    with pytest.raises(InputError, match="nearest valid key is l1_pdg"):
        run(tmp_path, path, {"input.columns": columns | {"l1_pgd": "id1"}})


def test_a_blank_event_number_costs_only_its_row(from_text):
    rows = from_text(TABLE.assign(event=[5, 6, np.nan, 8, 9, 10]).to_csv(index=False))
    assert rows.event.tolist() == [5, 6, -1, 8, 9, 10] and rows.status.tolist() == [0, 0, 3, 0, 0, 0]
    assert len(score(TABLE.assign(event="text"))["P"]) == 6


def test_row_labels_cannot_shift_the_columns(from_text):
    with pytest.raises(InputError, match="16 fields under a header of 15"):
        from_text(TABLE.assign(note="").to_csv(index_label=False))


@pytest.mark.parametrize("values", [pd.array([2**60 + 1, None] * 3), pd.array([True, None] * 3), [b"\xff"] * 6])
def test_kept_columns_are_never_mangled(tmp_path, values):
    TABLE.assign(mine=values).to_parquet(tmp_path / "in.parquet")
    with pytest.raises(InputError, match="cannot keep mine"):
        run(tmp_path, tmp_path / "in.parquet", {"output.keep": "mine"})


def test_each_shard_records_just_what_it_skipped(tmp_path, monkeypatch):
    monkeypatch.setattr("bbwwmem_cli.io.readers.tables.csv_table._BLOCK_CELLS", 14)
    (tmp_path / "in.csv").write_text(CSV.replace("74.35067", "oops"))
    rows, metadata = run(tmp_path, tmp_path / "in.csv", shard="0/2", skip_bad_files=True)
    assert len(rows) == 1 and [(one["from_entry"], one["to_entry"]) for one in metadata["skipped"]] == [(1, 3)]
