import logging

from helpers import HH, cli, run

from bbwwmem_cli.io.files.atomic import replacing
from bbwwmem_cli.job.executors import progress


def test_a_log_gets_a_line_a_minute(monkeypatch, caplog):
    clock = iter([0, 30, 61, 100, 122])
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with caplog.at_level(logging.INFO, "bbwwmem"), progress.reporting(1000, "lines") as advance:
        for _ in range(4):
            advance(100)
    assert caplog.messages == [
        "200 of 1,000 entries (20%) in 0:01:01; about 0:04:04 to go",
        "400 of 1,000 entries (40%) in 0:02:02; about 0:03:03 to go",
    ]


def test_quiet_leaves_only_warnings(tmp_path):
    assert cli("run", HH, "-q", "-o", tmp_path / "out.csv").stderr == ""
    assert cli("run", HH, HH, "-q", "-o", tmp_path / "out.csv").stderr.startswith("warning: ")


def test_a_killed_jobs_file_is_removed_and_a_running_ones_is_not(tmp_path):
    for name in (".out.parquet.0123abcd.tmp", ".other.parquet.0123abcd.tmp"):
        (tmp_path / name).write_text("half")
    with replacing(tmp_path / "out.parquet") as running:
        run(tmp_path, HH, entries=":5")
        assert {path.name for path in tmp_path.glob(".*")} == {running.name, ".other.parquet.0123abcd.tmp"}
