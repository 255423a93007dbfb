"""One client for each kind of server. Both give a file's size and ranges of its bytes."""

import os
import re
import shutil
import ssl
import tempfile
from abc import ABC, abstractmethod
from http import HTTPStatus
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

from ...errors import import_extra

TIMEOUT = 60  # seconds of silence
_BLOCK = 4 << 20
_PARTIAL = 3  # XRootD's code for a success on some servers only
# The first that is set names the authorities to trust, as a file or a folder.
AUTHORITY_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR")
_NOT_FOUND = "not found or not allowed; check the URL and your credentials"


def grid_proxy() -> Path | None:
    """The user's X.509 proxy, if there is one."""
    path = Path(os.environ.get("X509_USER_PROXY") or f"/tmp/x509up_u{os.getuid()}")
    return path.absolute() if path.is_file() else None


class Refusal(Exception):
    """Asking again will not help. The text gives the cause and the cure, and never quotes the URL."""


class Server(ABC):
    """An open file. Faults that may pass are raised as OSError."""

    size: int | None  # None: the server hands out only the whole file
    first_bytes: bytes

    @abstractmethod
    def read(self, start: int, stop: int) -> bytes: ...

    @abstractmethod
    def close(self) -> None: ...

    def copy_to(self, target: IO[bytes]) -> None:
        assert self.size is not None
        target.writelines(self.read(start, min(start + _BLOCK, self.size)) for start in range(0, self.size, _BLOCK))


def _causes(error: BaseException | None) -> list[BaseException]:
    return [] if error is None else [error, *_causes(error.__cause__ or error.__context__)]


class Web(Server):
    """http, https and WebDAV. requests takes the proxy and .netrc from the environment."""

    def __init__(self, url: str) -> None:
        self._requests = import_extra("requests", "remote", "reading https://")
        self._url = re.sub(r"^dav", "http", url)
        self._session = self._requests.Session()
        self._trusted = self._authorities(url)
        proxy = grid_proxy() if url.startswith("davs") else None
        self._certificate = proxy and str(proxy)
        with self._get("bytes=0-3") as response:
            total = response.headers.get("Content-Range", "").rpartition("/")[2]
            has_ranges = response.status_code == HTTPStatus.PARTIAL_CONTENT and total.isdecimal()
            self.size, self.first_bytes = (int(total), response.content) if has_ranges else (None, b"")
            # A server that ignores the range has started on the whole file, which is then fetched only this once.
            if response.status_code == HTTPStatus.OK:
                self._whole = _spooled(response)

    _whole: IO[bytes] | None = None

    def _authorities(self, url: str) -> str | bool:
        """For requests' `verify`. That takes one place, so the grid's folder joins any other through a TLS context."""
        places = list(filter(None, map(os.environ.get, AUTHORITY_VARIABLES)))[:1]
        if url.startswith("davs") and (grid := os.environ.get("X509_CERT_DIR")):
            places.append(grid)
        for place in places:
            if self._url.startswith("https") and not Path(place).exists():
                raise Refusal(f"the certificates in {place} do not exist; correct the variable that names them")
        if len(places) > 1:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            adapter = self._session.get_adapter(self._url)
            context.load_verify_locations(**{"capath" if Path(places[1]).is_dir() else "cafile": places[1]})
            usual = adapter.build_connection_pool_key_attributes

            def with_context(*arguments: Any) -> tuple[Any, Any]:
                host, pool = usual(*arguments)
                return host, pool | {"ssl_context": context}

            adapter.build_connection_pool_key_attributes = with_context
        return places[0] if places else True

    def _get(self, span: str | None) -> Any:
        headers = {"Accept-Encoding": "identity"} | ({"Range": span} if span else {})
        try:
            request = self._session.prepare_request(self._requests.Request("GET", self._url, headers=headers))
            # A signed query has to arrive exactly as it was written.
            if (query := urlsplit(self._url).query) and re.fullmatch(r"[!-~]+", query):
                request.url = f"{request.url.partition('?')[0]}?{query}"
            settings = self._session.merge_environment_settings(request.url, {}, True, self._trusted, self._certificate)
            response = self._session.send(request, timeout=TIMEOUT, **settings)
        except (ValueError, OSError) as error:
            if any(isinstance(cause, ssl.SSLCertVerificationError) for cause in _causes(error)):
                raise Refusal(
                    "its certificate is not trusted; set SSL_CERT_FILE to its authority's certificate"
                ) from None
            if isinstance(error, ValueError):
                raise Refusal("not a valid URL; check it") from None
            raise
        if not response.ok and response.status_code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            response.close()
            if response.status_code < 500 and response.status_code not in (408, 429):
                raise Refusal(_NOT_FOUND)
            raise OSError(f"the server answers {response.status_code} {response.reason}")
        return response

    def read(self, start: int, stop: int) -> bytes:
        with self._get(f"bytes={start}-{stop - 1}") as response:
            is_part = response.headers.get("Content-Range", "").startswith(f"bytes {start}-")
            if not is_part or len(response.content) != stop - start:
                raise OSError("the server sent other bytes than were asked for")
            return bytes(response.content)

    def copy_to(self, target: IO[bytes]) -> None:
        if self._whole is not None:
            shutil.copyfileobj(self._whole, target)
            return
        with self._get(None) as response:
            target.writelines(response.iter_content(1 << 20))

    def close(self) -> None:
        self._session.close()
        if self._whole is not None:
            self._whole.close()


def _spooled(response: Any) -> IO[bytes]:
    stream = tempfile.TemporaryFile()  # noqa: SIM115 - the caller closes it
    try:
        stream.writelines(response.iter_content(1 << 20))
    except BaseException:
        stream.close()
        raise
    stream.seek(0)
    return stream


def _xrootd_client(url: str) -> Any:
    # Left alone, the client waits ten minutes for a server that is down. We retry ourselves.
    os.environ.setdefault("XRD_CONNECTIONRETRY", "1")
    os.environ.setdefault("XRD_CONNECTIONWINDOW", "15")
    os.environ.setdefault("XRD_STREAMERRORWINDOW", "0")
    client = import_extra("XRootD.client", "remote", "reading root://")
    if not client.URL(url).is_valid() or not client.URL(url).path:
        raise Refusal("not a valid URL; write it like root://host//path")
    return client


def _checked(answer: tuple[Any, Any]) -> Any:
    status, result = answer
    if status.ok:
        return result
    text = status.message.lower()
    if "auth failed" in text or "login failed" in text or status.errno == 3030:
        raise Refusal("the server wants credentials; get a proxy with voms-proxy-init, a token, or a Kerberos ticket")
    if "tls" in text or "certificate" in text:
        raise Refusal(
            "no trusted TLS connection can be made; set X509_CERT_DIR to a folder with the server's authority"
        )
    if status.errno == 3016 or "is a directory" in text:
        raise Refusal("is a folder; end its URL with /")
    if status.errno in (3000, 3002, 3010, 3011, 3015):
        raise Refusal(_NOT_FOUND)
    raise OSError(status.message.strip())


class XRootD(Server):
    def __init__(self, url: str) -> None:
        self._file = _xrootd_client(url).File()
        _checked(self._file.open(url, timeout=TIMEOUT))
        self.size = size = int(_checked(self._file.stat(timeout=TIMEOUT)).size)
        self.first_bytes = self.read(0, min(4, size)) if size else b""

    def read(self, start: int, stop: int) -> bytes:
        data = _checked(self._file.read(start, stop - start, timeout=TIMEOUT))
        if len(data) != stop - start:
            raise OSError("the server sent fewer bytes than were asked for")
        return bytes(data)

    def close(self) -> None:
        self._file.close(timeout=TIMEOUT)


def xrootd_folder(url: str) -> dict[str, bool] | None:
    """Whether each name in it is a folder. None if it is a file itself."""
    client = _xrootd_client(url)
    address = client.URL(url)
    system = client.FileSystem(f"{address.protocol}://{address.hostid}")
    is_folder = client.flags.StatInfoFlags.IS_DIR
    if not _checked(system.stat(address.path_with_params, timeout=TIMEOUT)).flags & is_folder:
        return None
    # Behind a redirector a folder is spread over several servers, and each has to be asked.
    flags = client.flags.DirListFlags
    status, listing = system.dirlist(address.path_with_params, flags.STAT | flags.LOCATE | flags.MERGE, timeout=TIMEOUT)
    if status.ok and status.code == _PARTIAL:
        raise OSError("some of the servers that hold the folder do not answer")
    listing = _checked((status, listing))
    return {entry.name: bool(entry.statinfo and entry.statinfo.flags & is_folder) for entry in listing}


def connect(url: str) -> Server:
    return XRootD(url) if url.startswith("root") else Web(url)
