"""This module lets uproot read a file on a server through the clients in `files.servers`."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import uproot
from uproot.source.chunk import Chunk
from uproot.source.futures import TrivialFuture

from ...files.servers import connect

_PARALLEL_READS = 8


def open_served(url: str) -> Any:
    """Return uproot's ReadOnlyFile for the ROOT file at a URL."""
    server = connect(url)

    class Served(uproot.source.chunk.Source):
        """This source gives uproot the ranges of bytes that it asks for."""

        def __init__(self, file_path: str, **options: Any) -> None:
            super().__init__()
            self._file_path = file_path
            self._num_bytes = server.size or 0
            self._is_closed = False

        def chunk(self, start: int, stop: int) -> Any:
            end = min(stop, self._num_bytes)
            data = server.read(start, end) if start < end else b""
            return Chunk(self, start, stop, TrivialFuture(data))

        def chunks(self, ranges: list[tuple[int, int]], notifications: Any) -> list[Any]:
            with ThreadPoolExecutor(_PARALLEL_READS) as pool:
                chunks = list(pool.map(lambda span: self.chunk(int(span[0]), int(span[1])), ranges))
            for chunk in chunks:
                notifications.put(chunk)
            return chunks

        @property
        def closed(self) -> bool:
            return self._is_closed

        def __enter__(self) -> "Served":
            return self

        def __exit__(self, *_: object) -> None:
            self._is_closed = True
            server.close()

    # A plain name keeps the URL's secrets out of uproot's messages.
    return uproot.ReadOnlyFile("served.root", handler=Served, array_cache=None)
