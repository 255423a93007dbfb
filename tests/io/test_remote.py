"""Against servers of our own, on loopback."""

import contextlib
import http.server
import json
import os
import re
import shutil
import socket
import ssl
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import certifi
import pytest
from helpers import DATA, HH, assert_refused, assert_same, cli, read, wait_for, xrootd

from bbwwmem_cli.io.files.expansion import expand
from bbwwmem_cli.io.files.servers import AUTHORITY_VARIABLES

TOKEN = "s3cr3t-t0ken"
FILES = {"/hh.root": Path(HH), "/events.csv": DATA / "weights.csv"}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        path = re.sub("^http://[^/]+", "", path)  # asked as a proxy
        self.server.requests += 1
        self.server.seen.append((self.path, self.headers.get("Authorization"), self.headers.get("Range")))
        if path not in FILES or TOKEN not in query:
            return self.send_error(404 if path not in FILES else 403)
        if self.server.requests in self.server.failing:
            return self.send_error(503)
        data = FILES[path].read_bytes()
        span = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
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


@contextlib.contextmanager
def serving(certificate=None):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = 0
        server.failing = ()
        server.has_ranges = True
        server.seen = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate / "cert.pem", certificate / "key.pem")
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def web():
    with serving() as server:
        yield server


@pytest.fixture
def certificate():
    """A folder with a private authority, and a certificate of it for this machine."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        new = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"]
        (folder / "authority").mkdir()
        names = ["-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
        for command in (
            [
                *new,
                "-subj",
                "/CN=test",
                "-addext",
                "keyUsage=keyCertSign",
                "-keyout",
                "ca.key",
                "-out",
                "authority/ca.pem",
            ],
            [
                *new,
                "-subj",
                "/CN=localhost",
                *names,
                "-CA",
                "authority/ca.pem",
                "-CAkey",
                "ca.key",
                "-keyout",
                "key.pem",
                "-out",
                "cert.pem",
            ],
            ["openssl", "rehash", "authority"],
        ):
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        folder.chmod(0o755)
        for file in ("key.pem", "cert.pem") if os.geteuid() == 0 else ():
            shutil.chown(folder / file, "nobody")
        yield folder


def test_one_client_reads_through_a_proxy_with_netrc_and_a_signed_query(web, tmp_path, unused_port):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password word\n")
    env = {"http_proxy": web.url, "no_proxy": "", "NO_PROXY": "", "NETRC": str(tmp_path / "netrc")}
    url = f"http://127.0.0.1:{unused_port}/hh.root?authz={TOKEN}&sig=a%2Fb%7E"
    result = cli("run", url, "-o", tmp_path / "out.parquet", env=env)
    assert result.returncode == 0, result.stderr
    assert {request[:2] for request in web.seen} == {(url, "Basic bWU6d29yZA==")}


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_file_is_downloaded_once(web, tmp_path, has_ranges):
    web.has_ranges = has_ranges
    env = {"TMPDIR": str(tmp_path)}
    assert cli("run", f"{web.url}/events.csv?{TOKEN}", "-o", tmp_path / "out.csv", env=env).returncode == 0
    assert [span for _, _, span in web.seen] == ["bytes=0-3", None][: 1 + has_ranges]
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@pytest.mark.parametrize("scheme", ["https", "davs"])
def test_a_private_authority_takes_one_variable(tmp_path, certificate, scheme, monkeypatch):
    for name in AUTHORITY_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    with serving(certificate) as server:
        arguments = ["run", f"{scheme}://127.0.0.1:{server.server_port}/hh.root?{TOKEN}", "-o", tmp_path / "out.csv"]
        assert_refused(cli(*arguments), "not trusted", "SSL_CERT_FILE")
        result = cli(*arguments, env={"SSL_CERT_FILE": str(certificate / "authority" / "ca.pem")})
        assert result.returncode == 0, result.stderr


def test_the_grids_authorities_count_beside_others(tmp_path, certificate):
    env = {"X509_CERT_DIR": str(certificate / "authority"), "REQUESTS_CA_BUNDLE": certifi.where()}
    with serving(certificate) as server:
        arguments = [f"127.0.0.1:{server.server_port}/hh.root?{TOKEN}", "-o", tmp_path / "out.csv"]
        result = cli("run", f"davs://{arguments[0]}", *arguments[1:], env=env)
        assert result.returncode == 0, result.stderr
        (tmp_path / "none").mkdir()
        env = {"X509_CERT_DIR": str(tmp_path / "none"), "REQUESTS_CA_BUNDLE": str(certificate / "authority" / "ca.pem")}
        assert cli("run", f"davs://{arguments[0]}", *arguments[1:], env=env).returncode == 0
        env["REQUESTS_CA_BUNDLE"] = certifi.where()
        assert_refused(cli("run", f"davs://{arguments[0]}", *arguments[1:], env=env), "not trusted")


@pytest.mark.parametrize(("failing", "has_ranges"), [((1, 25), True), ((), False)])
def test_http_with_passing_faults_keeps_the_token_secret(web, tmp_path, nominal, failing, has_ranges):
    web.failing = failing
    web.has_ranges = has_ranges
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


def test_xrootd(tmp_path, nominal, unused_port):
    with xrootd(unused_port) as folder:
        url = f"root://127.0.0.1:{unused_port}/{folder}"
        result = cli("run", f"{url}/data/a.root?authz={TOKEN}", "-o", tmp_path / "out.parquet")
        assert result.returncode == 0, result.stderr
        rows, metadata = read(tmp_path / "out.parquet")
        assert_same(rows, nominal[0], ["source"])
        assert TOKEN not in result.stderr + json.dumps(metadata) + rows.source[0]
        for pattern in ("data", "data/", "data/*.root", "d*/[ab].root"):
            assert [one.name for one in expand([f"{url}/{pattern}?{TOKEN}"])] == [f"{url}/data/{n}.root" for n in "ab"]
        assert_refused(cli("run", f"{url}/absent.root", "-o", tmp_path / "out.csv"), "absent.root", "not found")
        assert_refused(cli("run", f"{url}/data/*.csv", "-o", tmp_path / "out.csv"), "no input file")
        (tmp_path / "mine").touch()
        for proxy in (tmp_path / "mine", tmp_path / "none"):
            job = tmp_path / f"job_{proxy.name}"
            assert (
                cli(
                    "condor", f"{url}/data", "--shards", 2, "--dir", job, env={"X509_USER_PROXY": str(proxy)}
                ).returncode
                == 0
            )
            lines = [line for line in (job / "shard.sub").read_text().splitlines() if "x509" in line]
            assert lines == ([f"x509userproxy = {proxy}"] if proxy.exists() else [])
    assert_refused(cli("run", f"{url}/data/a.root", "-o", tmp_path / "out.csv"), "4 times", code=75)


def test_a_glob_behind_a_redirector_finds_the_files_of_every_server():
    if not shutil.which("cmsd", path="/usr/bin"):
        pytest.skip("needs Debian's xrootd-server")
    account = {"user": "nobody"} if os.geteuid() == 0 else {}
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(4)]
        manager, *ports = (probe.getsockname()[1] for probe in probes)
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        Path(name).chmod(0o777)
        for node, port in zip(("head", "a", "b"), ports, strict=True):
            (folder := Path(name, f"disk_{node}", "data")).mkdir(parents=True)
            if node != "head":
                shutil.copyfile(HH, folder / f"{node}.root")
            Path(name, f"{node}.cfg").write_text(
                f"all.role {'manager' if node == 'head' else 'server'}\nall.manager 127.0.0.1:{manager}\n"
                f"all.export /data r/o\noss.localroot {folder.parent}\nall.adminpath {name}\nall.pidpath {name}\n"
                f"cms.delay startup 1 servers 2 lookup 1 service 1\nxrd.port {port} if exec xrootd\n"
            )
            for program in ("cmsd", "xrootd"):
                command = [f"/usr/bin/{program}", "-n", node, "-I", "v4", "-c", f"{name}/{node}.cfg"]
                server = stack.enter_context(
                    subprocess.Popen(
                        command, cwd=name, env={"XRDNET_IDENTITY": "localhost"}, stderr=subprocess.DEVNULL, **account
                    )
                )
                stack.callback(server.kill)
        for port in ports:
            wait_for(port)
        time.sleep(3)  # for the servers to log in to the manager
        found = expand([f"root://127.0.0.1:{ports[0]}//data/*.root"])
        assert [one.name.rpartition("/")[2] for one in found] == ["a.root", "b.root"]


def test_xrootd_with_tls(tmp_path, certificate, unused_port):
    settings = f"xrd.tls {certificate}/cert.pem {certificate}/key.pem\nxrd.tlsca certdir {certificate}/authority\n"
    with xrootd(unused_port, settings) as folder:
        arguments = ["run", f"roots://localhost:{unused_port}/{folder}/data/a.root", "-o", tmp_path / "out.csv"]
        result = cli(*arguments, env={"X509_CERT_DIR": str(certificate / "authority")})
        assert result.returncode == 0, result.stderr
        (tmp_path / "none").mkdir()
        assert_refused(cli(*arguments, env={"X509_CERT_DIR": str(tmp_path / "none")}), "X509_CERT_DIR")


def test_xrootd_without_credentials(tmp_path, certificate, unused_port):
    key = certificate / "shared.keytab"
    key.write_text(f"0 u:anybody g:anygroup n:test N:1 c:1 e:0 f:0 k:{'ab' * 32}\n")
    key.chmod(0o600)
    if os.geteuid() == 0:
        shutil.chown(key, "nobody")
    with xrootd(unused_port, f"xrootd.seclib libXrdSec.so\nsec.protocol sss -s {key}\n") as folder:
        url = f"root://127.0.0.1:{unused_port}/{folder}/data/a.root"
        assert_refused(cli("run", url, "-o", tmp_path / "out.csv"), "credentials", "voms-proxy-init")
