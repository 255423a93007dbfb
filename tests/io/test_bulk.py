"""The quick way to read plain leaves gives what uproot gives, or leaves the leaf to uproot."""

from itertools import pairwise
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from helpers import CASES, DATA, HH, SHARED, needs_shared

from bbwwmem_cli.errors import InputError
from bbwwmem_cli.io.files.locations import Location
from bbwwmem_cli.io.readers.containers.root_tree import Tree

BUNDLED = sorted([*DATA.rglob("*.root"), *Path(HH).parent.glob("*.root")])
OTHERS = sorted([*SHARED.glob("public/*.root"), *SHARED.glob("samples/*.root"), *SHARED.glob("samples/*/zh.root")])
COMPRESSIONS = [None, uproot.ZLIB(1), uproot.ZLIB(9), uproot.LZMA(1), uproot.LZ4(4), uproot.ZSTD(5)]
TOP_BYTE_OF_LENGTH = 6  # where fObjlen starts in a basket's key


def tree_of(stream, name=None):
    return Tree(Location(stream.name, stream.name), stream, name)


def assert_as_uproot(plain, expected):
    counts, values = plain
    flat = ak.to_numpy(ak.flatten(expected, axis=None))
    assert values.dtype == flat.dtype
    assert values.tobytes() == flat.tobytes()
    assert (counts is None) == (expected.ndim == 1)
    assert counts is None or counts.tolist() == ak.num(expected).to_list()


def compare_file(path, most_leaves=400):
    """Return the share of the compared leaves that were read the quick way."""
    rng = np.random.default_rng(0)
    were_quick = []
    with uproot.open(path) as file, path.open("rb") as stream:
        for name in file.keys(filter_classname="TTree"):
            expected = file[name]
            tree = tree_of(stream, name)
            branches = list(expected.iteritems(recursive=True, full_paths=True))
            assert tree.entries == expected.num_entries
            assert [(entry.path, entry.uncompressed_bytes) for entry in tree._index.branches] == [
                (branch_path, branch.uncompressed_bytes) for branch_path, branch in branches
            ]
            first_of_each = list(dict(reversed(branches)).items())
            for place in rng.permutation(len(first_of_each))[:most_leaves]:
                branch_path, branch = first_of_each[place]
                plain = tree._read_plain(branch_path, 0, tree.entries)
                were_quick.append(plain is not None)
                if plain is not None and tree.entries:
                    assert_as_uproot(plain, branch.array())
    return np.mean(were_quick) if were_quick else 1.0


def test_every_bundled_file_is_read_as_uproot_reads_it():
    shares = [compare_file(path, 25) for path in BUNDLED]
    assert np.median(shares) > 0.8


@pytest.mark.parametrize(("name", "least_share"), [("every_leaf.root", 0.6), ("split_vectors.root", 0.1)])
def test_each_branch_of_what_root_wrote_is_read_as_uproot_reads_it(name, least_share):
    assert least_share < compare_file(CASES / name) < 1  # references and objects are left to uproot


@needs_shared
@pytest.mark.parametrize("path", OTHERS, ids=lambda path: path.name)
def test_real_files_are_read_as_uproot_reads_them(path):
    share = compare_file(path, 120)
    assert share > 0.6 or "momemta" in path.name  # whose vectors are split objects


def varied_leaves(size=700):
    rng = np.random.default_rng(1)
    counts = rng.integers(0, 4, size) * (np.arange(size) > 120)  # the first baskets hold empty lists alone
    leaves = {}
    for kind in ("?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"):
        name = np.dtype(kind).name
        leaves[name] = rng.integers(-100, 100, size).astype(kind)
        leaves[f"list_{name}"] = ak.unflatten(rng.integers(-100, 100, counts.sum()).astype(kind), counts)
    return leaves


def write(path, leaves, compression, edges=(0, 50, 51, 300, 700)):
    with uproot.recreate(path, compression=compression) as file:
        tree = file.mktree("t", {name: ak.Array(values).type.content for name, values in leaves.items()})
        for start, stop in pairwise(edges):
            tree.extend({name: values[start:stop] for name, values in leaves.items()})
    return path


@pytest.mark.parametrize("compression", COMPRESSIONS, ids=str)
def test_any_range_of_any_type_in_any_compression(tmp_path, compression):
    leaves = varied_leaves()
    rng = np.random.default_rng(2)
    ranges = [(0, 700), (50, 51), (51, 51), (0, 50), (699, 700), *np.sort(rng.integers(0, 701, (8, 2))).tolist()]
    with write(tmp_path / "a.root", leaves, compression).open("rb") as stream:
        tree = tree_of(stream)
        for name, values in leaves.items():
            for start, stop in ranges:
                assert_as_uproot(tree._read_plain(name, start, stop), ak.Array(values)[start:stop])
        assert tree._uproot_tree is None  # uproot never built the branches


def test_a_basket_of_several_compressed_blocks(tmp_path):
    values = np.arange(2_300_000) % 1000  # a block holds 16 MB
    with write(tmp_path / "a.root", {"x": values}, uproot.ZLIB(1), (0, len(values))).open("rb") as stream:
        assert_as_uproot(tree_of(stream)._read_plain("x", 0, len(values)), ak.Array(values))


def test_a_leaf_with_a_fixed_dimension_is_left_to_uproot(tmp_path):
    grid = np.arange(2100.0).reshape(700, 3)
    with write(tmp_path / "a.root", {"grid": grid}, None).open("rb") as stream:
        tree = tree_of(stream)
        assert tree._read_plain("grid", 0, 700) is None
        assert tree.values("grid[2]", 0, 700).tolist() == grid[:, 2].tolist()


@pytest.mark.parametrize("compression", [uproot.ZLIB(1), uproot.LZ4(4), uproot.LZMA(1)], ids=str)
def test_a_damaged_basket_is_refused_and_never_misread(tmp_path, compression):
    values = varied_leaves()["list_float64"]
    path = write(tmp_path / "a.root", {"x": values}, compression)
    with uproot.open(path) as file:
        start = int(file["t/x"].member("fBasketSeek")[3])
        size = int(file["t/x"].member("fBasketBytes")[3])
    original = path.read_bytes()
    refusals = 0
    for place in [*range(0, 100, 3), *range(100, size, 97)]:
        damaged = bytearray(original)
        # With 0x55 at the top of its length the basket claims 1.4 GB, which uproot fills before we refuse it.
        damaged[start + place] ^= 0x01 if place == TOP_BYTE_OF_LENGTH else 0x55
        path.write_bytes(damaged)
        with path.open("rb") as stream:
            try:
                assert_as_uproot(tree_of(stream).lists("x", 0, 700), values)
            except InputError:
                refusals += 1
    assert refusals > 10
