import itertools
import shutil

import pytest
from helpers import DATA, HH, TTBAR, assert_same, read, reference, run
from hypothesis import given
from hypothesis import strategies as st

import bbwwmem_cli
from bbwwmem_cli.batch.merging import merge
from bbwwmem_cli.errors import InputError
from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.files.locations import FileSummary, Location
from bbwwmem_cli.job.planning.plan import pieces_between, shard_edges

INPUTS = [HH, str(DATA / "weights.csv"), TTBAR]


def merged(paths, output):
    merge(expand(paths), str(output))
    return read(output)


@given(st.lists(st.integers(0, 40), min_size=1, max_size=6), st.integers(1, 30))
def test_shards_are_balanced_disjoint_and_complete(sizes, count):
    files = [Location(str(index), "", FileSummary("", size, {})) for index, size in enumerate(sizes)]
    shards = [pieces_between(files, *shard_edges(0, sum(sizes), index, count)) for index in range(count)]
    entries = [[(p.location.name, entry) for p in pieces for entry in range(p.start, p.stop)] for pieces in shards]
    assert list(itertools.chain(*entries)) == [(str(i), entry) for i, size in enumerate(sizes) for entry in range(size)]
    assert max(map(len, entries)) - min(map(len, entries)) <= 1


@pytest.mark.parametrize("suffix", ["parquet", "root"])
def test_merged_shards_equal_one_job(tmp_path, suffix):
    config = {"variations.smear.shift.jet_smear": 0.1}
    parts = [tmp_path / f"{index}.{('parquet', 'root')[index % 2]}" for index in range(5)]
    for index, part in enumerate(parts):
        bbwwmem_cli.run(INPUTS, part, config, shard=f"{index}/5")
    rows, metadata = merged(parts[::-1], tmp_path / f"all.{suffix}")
    expected, expected_metadata = run(tmp_path, INPUTS, config)
    assert_same(rows, expected)
    assert metadata == expected_metadata


def test_ranges_empty_parts_and_whole_jobs(tmp_path, nominal):
    for name, entries in enumerate((":1", "1:1", "1:2", "2:")):
        bbwwmem_cli.run(HH, tmp_path / f"{name}.root", entries=entries)
    assert_same(merged([tmp_path / "?.root"], tmp_path / "hh.parquet")[0], nominal[0])
    bbwwmem_cli.run(TTBAR, tmp_path / "tt.parquet")
    rows, metadata = merged([tmp_path / "hh.parquet", tmp_path / "tt.parquet"], tmp_path / "both.parquet")
    assert len(rows) == 679 and metadata["sum_weights"] == 533 + 607
    for names, message in (
        (["0", "3"], "entries 1:2"),
        (["0", "2"], "entries 2:533"),
        (["0", "2", "2", "3"], "repeat"),
    ):
        with pytest.raises(InputError, match=message):
            merged([tmp_path / f"{name}.root" for name in names], tmp_path / "bad.parquet")


def test_parts_that_do_not_belong_are_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jobs = {
        "a": (HH, "0/2", None),
        "b": (HH, "1/2", None),
        "third": (HH, "1/3", None),
        "other": (TTBAR, "1/2", None),
    }
    for name, (source, shard, config) in (jobs | {"seed": (HH, "1/2", {"integrator.seed": 1})}).items():
        bbwwmem_cli.run(source, f"{name}.parquet", config, shard=shard)
    shutil.copyfile("b.parquet", "copy.parquet")
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "b.parquet").read_bytes()[:-9])
    read("b.parquet")[0].to_parquet("foreign.parquet")
    cases = {
        "a": "missing beside a.parquet: shard 1/2",
        "a b copy": "b.parquet and copy.parquet repeat",
        "a cut": "cut.parquet is truncated",
        "a seed": "a.parquet and seed.parquet differ in integrator.seed",
        "a third": "different numbers of shards",
        "a other": "missing",
        "a foreign": "foreign.parquet is not a whole",
    }
    for names, message in cases.items():
        with pytest.raises(InputError, match=message):
            merged([f"{name}.parquet" for name in names.split()], tmp_path / "all.parquet")
    assert not (tmp_path / "all.parquet").exists()
    with pytest.raises(InputError, match="also an input"):
        merged(["a.parquet", "b.parquet"], tmp_path / "a.parquet")


def test_ranges_past_the_end_and_a_kept_name_with_a_slash(tmp_path):
    reference(slice(5)).assign(**{"x/y": 1.5}).to_csv(tmp_path / "in.csv")
    for start in (0, 3, 6, 9):
        bbwwmem_cli.run(
            tmp_path / "in.csv", tmp_path / f"{start}.root", {"output.keep": "x/y"}, entries=f"{start}:{start + 3}"
        )
    assert merged([tmp_path / "?.root"], tmp_path / "all.parquet")[0].x_y.tolist() == [1.5] * 5
