"""There is one client for web servers and one for XRootD. Both give a file's size and ranges of its bytes."""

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
_RANGE_BYTES = 4 << 20  # asked for at a time, when a file is copied by ranges
_STREAM_BYTES = 1 << 20  # taken at a time from a response that holds a whole file
_FIRST_BYTES = 4  # enough to recognise a ROOT file
_PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)

_XROOTD_PARTIAL = 3  # a success on some servers only
_XROOTD_AUTH_FAILED = 3030
_XROOTD_IS_FOLDER = 3016
# These are an invalid argument, one that is too long, no permission, no such file, and not a file.
_XROOTD_NO_SUCH_FILE = (3000, 3002, 3010, 3011, 3015)
# The first that is set names the authorities to trust, as a file or a folder.
AUTHORITY_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE", "SSL_CERT_DIR")
_NOT_FOUND = "not found or not allowed; check the URL and your credentials"


def grid_proxy() -> Path | None:
    """Return the path of the user's X.509 proxy, or None if there is none."""
    path = Path(os.environ.get("X509_USER_PROXY") or f"/tmp/x509up_u{os.getuid()}")
    return path.absolute() if path.is_file() else None


class Refusal(Exception):
    """Asking again will not help. The text gives the cause and the cure, and never quotes the URL."""


class Server(ABC):
    """An instance is one open file on a server. Faults that may pass are raised as OSError."""

    size: int | None  # None: the server hands out only the whole file
    first_bytes: bytes

    @abstractmethod
    def read(self, start: int, stop: int) -> bytes:
        """Return the bytes from `start` up to `stop`."""

    @abstractmethod
    def close(self) -> None: ...

    def copy_to(self, target: IO[bytes]) -> None:
        """Write the whole file to `target`."""
        assert self.size is not None
        for start in range(0, self.size, _RANGE_BYTES):
            stop = min(start + _RANGE_BYTES, self.size)
            target.write(self.read(start, stop))


def _causes(error: BaseException | None) -> list[BaseException]:
    """Return an error and the chain of errors that led to it."""
    return [] if error is None else [error, *_causes(error.__cause__ or error.__context__)]


class Web(Server):
    """This client reads over http, https and WebDAV. requests takes the proxy and .netrc from the environment."""

    def __init__(self, url: str) -> None:
        self._requests = import_extra("requests", "remote", "reading https://")
        self._url = re.sub(r"^dav", "http", url)
        self._session = self._requests.Session()
        self._trusted = self._authorities(url)
        proxy = grid_proxy() if url.startswith("davs") else None
        self._certificate = proxy and str(proxy)
        self._whole: IO[bytes] | None = None
        with self._get(f"bytes=0-{_FIRST_BYTES - 1}") as response:
            total = response.headers.get("Content-Range", "").rpartition("/")[2]
            has_ranges = response.status_code == HTTPStatus.PARTIAL_CONTENT and total.isdecimal()
            self.size = int(total) if has_ranges else None
            self.first_bytes = response.content if has_ranges else b""
            # A server that ignores the range has started on the whole file, which is then fetched only this once.
            if response.status_code == HTTPStatus.OK:
                self._whole = _spooled(response)

    def _authorities(self, url: str) -> str | bool:
        """Return the authorities to trust, as requests' `verify` takes them: a path, or True for the usual ones."""
        values = [os.environ.get(variable) for variable in AUTHORITY_VARIABLES]
        places = [value for value in values if value][:1]
        grid_folder = os.environ.get("X509_CERT_DIR")
        if url.startswith("davs") and grid_folder:
            places.append(grid_folder)
        for place in places:
            if self._url.startswith("https") and not Path(place).exists():
                raise Refusal(f"the certificates in {place} do not exist; correct the variable that names them")
        if len(places) > 1:
            self._also_trust(places[1])
        return places[0] if places else True

    def _also_trust(self, place: str) -> None:
        """Trust further authorities through a TLS context, since `verify` takes only one file or folder."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        adapter = self._session.get_adapter(self._url)
        if Path(place).is_dir():
            context.load_verify_locations(capath=place)
        else:
            context.load_verify_locations(cafile=place)
        usual_attributes = adapter.build_connection_pool_key_attributes

        def with_context(*arguments: Any) -> tuple[Any, Any]:
            host, pool = usual_attributes(*arguments)
            return host, pool | {"ssl_context": context}

        adapter.build_connection_pool_key_attributes = with_context

    def _get(self, span: str | None) -> Any:
        """Return the response to a request for this range of bytes, or for the whole file if it is None."""
        headers = {"Accept-Encoding": "identity"}
        if span:
            headers["Range"] = span
        try:
            request = self._session.prepare_request(self._requests.Request("GET", self._url, headers=headers))
            # A signed query has to arrive exactly as it was written.
            query = urlsplit(self._url).query
            if re.fullmatch(r"[!-~]+", query):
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
            if (
                response.status_code < HTTPStatus.INTERNAL_SERVER_ERROR
                and response.status_code not in _PASSING_STATUSES
            ):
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
            target.writelines(response.iter_content(_STREAM_BYTES))

    def close(self) -> None:
        self._session.close()
        if self._whole is not None:
            self._whole.close()


def _spooled(response: Any) -> IO[bytes]:
    """Return a temporary file that holds a response's body, ready to be read."""
    stream = tempfile.TemporaryFile()  # noqa: SIM115 - the caller closes it
    try:
        stream.writelines(response.iter_content(_STREAM_BYTES))
    except BaseException:
        stream.close()
        raise
    stream.seek(0)
    return stream


def _xrootd_client(url: str) -> Any:
    """Return XRootD's client module, and refuse a URL that it cannot parse."""
    # Left alone, the client waits ten minutes for a server that is down. We retry ourselves.
    os.environ.setdefault("XRD_CONNECTIONRETRY", "1")
    os.environ.setdefault("XRD_CONNECTIONWINDOW", "15")
    os.environ.setdefault("XRD_STREAMERRORWINDOW", "0")
    client = import_extra("XRootD.client", "remote", "reading root://")
    if not client.URL(url).is_valid() or not client.URL(url).path:
        raise Refusal("not a valid URL; write it like root://host//path")
    return client


def _checked(answer: tuple[Any, Any]) -> Any:
    """Return the result of an XRootD call, or raise its failure as a Refusal or an OSError."""
    status, result = answer
    if status.ok:
        return result
    text = status.message.lower()
    if "auth failed" in text or "login failed" in text or status.errno == _XROOTD_AUTH_FAILED:
        raise Refusal("the server wants credentials; get a proxy with voms-proxy-init, a token, or a Kerberos ticket")
    if "tls" in text or "certificate" in text:
        raise Refusal(
            "no trusted TLS connection can be made; set X509_CERT_DIR to a folder with the server's authority"
        )
    if status.errno == _XROOTD_IS_FOLDER or "is a directory" in text:
        raise Refusal("is a folder; end its URL with /")
    if status.errno in _XROOTD_NO_SUCH_FILE:
        raise Refusal(_NOT_FOUND)
    raise OSError(status.message.strip())


class XRootD(Server):
    """This client reads over root:// and roots://."""

    def __init__(self, url: str) -> None:
        self._file = _xrootd_client(url).File()
        _checked(self._file.open(url, timeout=TIMEOUT))
        size = int(_checked(self._file.stat(timeout=TIMEOUT)).size)
        self.size = size
        self.first_bytes = self.read(0, min(_FIRST_BYTES, size)) if size else b""

    def read(self, start: int, stop: int) -> bytes:
        data = _checked(self._file.read(start, stop - start, timeout=TIMEOUT))
        if len(data) != stop - start:
            raise OSError("the server sent fewer bytes than were asked for")
        return bytes(data)

    def close(self) -> None:
        self._file.close(timeout=TIMEOUT)


def xrootd_folder(url: str) -> dict[str, bool] | None:
    """Return, for each name in a folder, whether it is a folder too. Return None if the URL names a file."""
    client = _xrootd_client(url)
    address = client.URL(url)
    system = client.FileSystem(f"{address.protocol}://{address.hostid}")
    folder_flag = client.flags.StatInfoFlags.IS_DIR
    information = _checked(system.stat(address.path_with_params, timeout=TIMEOUT))
    if not information.flags & folder_flag:
        return None
    # Behind a redirector a folder is spread over several servers, and each has to be asked.
    flags = client.flags.DirListFlags
    status, listing = system.dirlist(address.path_with_params, flags.STAT | flags.LOCATE | flags.MERGE, timeout=TIMEOUT)
    if status.ok and status.code == _XROOTD_PARTIAL:
        raise OSError("some of the servers that hold the folder do not answer")
    listing = _checked((status, listing))
    return {entry.name: bool(entry.statinfo and entry.statinfo.flags & folder_flag) for entry in listing}


def connect(url: str) -> Server:
    """Open the file at a URL with the client for its kind of server."""
    return XRootD(url) if url.startswith("root") else Web(url)
