"""Against servers of our own, on loopback."""

import contextlib
import http.server
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import pytest
from helpers import DATA, HH, assert_refused, assert_same, cli, read

TOKEN = "s3cr3t-t0ken"
FILES = {"/hh.root": Path(HH), "/events.csv": DATA / "weights.csv"}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        self.server.requests += 1
        if path not in FILES or TOKEN not in query:
            return self.send_error(404 if path not in FILES else 403)
        if self.server.requests in self.server.failing:
            return self.send_error(503)
        data, span = (
            FILES[path].read_bytes(),
            re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")),
        )
        self.send_response(206 if span and self.server.has_ranges else 200)
        if span and self.server.has_ranges:
            self.send_header("Content-Range", f"bytes {span[1]}-{min(int(span[2]), len(data) - 1)}/{len(data)}")
            data = data[int(span[1]) : int(span[2]) + 1]
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            return self.wfile.write(data if self.command == "GET" else b"")

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def web():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.failing, server.has_ranges = 0, (), True
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(("failing", "has_ranges"), [((1, 25), True), ((), False)])
def test_http_with_passing_faults_keeps_the_token_secret(web, tmp_path, nominal, failing, has_ranges):
    web.failing, web.has_ranges = failing, has_ranges
    result = cli(
        "run",
        f"{web.url}/hh.root?authz={TOKEN}",
        f"{web.url}/events.csv?authz={TOKEN}",
        "-o",
        tmp_path / "out.parquet",
    )
    assert result.returncode == 0, result.stderr
    rows, metadata = read(tmp_path / "out.parquet")
    assert_same(rows[:338], nominal[0], ["source"])
    assert len(rows) == 738 and rows.source[0] == f"{web.url}/hh.root"
    assert result.stderr.count("trying again") == len(failing)
    assert TOKEN not in result.stderr + json.dumps(metadata)


def test_http_failures_have_their_exit_codes(web, tmp_path):
    assert_refused(
        cli("run", f"{web.url}/absent.root?authz={TOKEN}", "-o", tmp_path / "out.csv"),
        "absent.root",
        "not found",
    )
    web.failing = range(1000)
    result = cli("run", f"{web.url}/hh.root?authz={TOKEN}", "-o", tmp_path / "out.csv")
    assert_refused(result, "4 times", code=75)
    assert TOKEN not in result.stderr and web.requests < 20


@pytest.mark.skipif(not shutil.which("xrootd", path="/usr/bin"), reason="needs Debian's xrootd-server")
def test_xrootd(tmp_path, nominal, unused_port):
    port, account = unused_port, {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        shutil.copyfile(HH, f"{folder}/hh.root")
        Path(folder, "xrootd.cfg").write_text(
            f"all.export {folder} r/o\nall.adminpath {folder}\nall.pidpath {folder}\n"
        )
        command = ["/usr/bin/xrootd", "-p", str(port), "-I", "v4", "-c", f"{folder}/xrootd.cfg"]
        server = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, **account)
        url = f"root://127.0.0.1:{port}/{folder}"
        try:
            for _ in range(100):
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            result = cli("run", f"{url}/hh.root?authz={TOKEN}", "-o", tmp_path / "out.parquet")
            assert result.returncode == 0, result.stderr
            rows, metadata = read(tmp_path / "out.parquet")
            assert_same(rows, nominal[0], ["source"])
            assert TOKEN not in result.stderr + json.dumps(metadata) + rows.source[0]
            assert_refused(cli("run", f"{url}/absent.root", "-o", tmp_path / "out.csv"), "absent.root", "not found")
        finally:
            server.kill()
            server.wait()
    assert_refused(cli("run", f"{url}/hh.root", "-o", tmp_path / "out.csv"), "4 times", code=75)
