"""This module walks through objects as ROOT serialises them, and skips those that nobody asks for."""

import struct
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

_HAS_BYTE_COUNT = 0x40000000
_NEW_CLASS = 0xFFFFFFFF
_IS_CLASS = 0x80000000
_IS_REFERENCED = 1 << 4  # of a TObject's bits. Such an object has two more bytes
_REFERENCE_OFFSET = 2  # ROOT adds this to a position, so that no reference is 0 or 1
_LONG_STRING = 255  # a length of one byte that announces one of four

_WORD = struct.Struct(">I")
_COUNT_AND_VERSION = struct.Struct(">IH")
_TOBJECT = struct.Struct(">HII")
_ARRAY_SIZE = struct.Struct(">ii")


class Unfamiliar(Exception):
    """The bytes are laid out in a way that only uproot knows, or they are damaged."""


# What reading beyond the end of the bytes, or misreading them, can raise.
MISREADINGS = (Unfamiliar, struct.error, ValueError, IndexError, RecursionError)


class ObjectStream:
    """A stream has a position in the unpacked bytes of one key, and reads what stands there."""

    def __init__(self, data: bytes, key_length: int, position: int = 0) -> None:
        self.data = data
        self.position = position
        self._key_length = key_length

    def at(self, position: int) -> "ObjectStream":
        """Return another stream of the same bytes."""
        return ObjectStream(self.data, self._key_length, position)

    def numbers(self, layout: struct.Struct) -> tuple[Any, ...]:
        values = layout.unpack_from(self.data, self.position)
        self.position += layout.size
        return values

    def array(self, kind: str, count: int) -> np.ndarray:
        """Read a member that points to `count` numbers. A byte before them says that it is not null."""
        if count and not self.data[self.position]:
            raise Unfamiliar
        values = np.frombuffer(self.data, kind, count, self.position + 1)
        self.position += 1 + values.nbytes
        return values

    def text(self) -> str:
        length = self.data[self.position]
        self.position += 1
        if length == _LONG_STRING:
            (length,) = self.numbers(_WORD)
        start = self.position
        self.position += length
        return self.data[start : self.position].decode(errors="surrogateescape")

    def enter(self, versions: Collection[int] | None = None) -> tuple[int, int]:
        """Read an object's header, and return its class's version and the position where the object ends."""
        start = self.position
        count, version = self.numbers(_COUNT_AND_VERSION)
        if not count & _HAS_BYTE_COUNT or (versions is not None and version not in versions):
            raise Unfamiliar
        return version, start + _WORD.size + (count ^ _HAS_BYTE_COUNT)

    def skip_object(self) -> None:
        _, self.position = self.enter()

    def _skip_tobject(self) -> None:
        _, _, bits = self.numbers(_TOBJECT)
        if bits & _IS_REFERENCED:
            self.position += 2

    def name_and_title(self) -> tuple[str, str]:
        """Read a TNamed."""
        _, end = self.enter()
        self._skip_tobject()
        name = self.text()
        title = self.text()
        if self.position != end:
            raise Unfamiliar
        return name, title

    def _referred_position(self, reference: int) -> int:
        position = reference - _REFERENCE_OFFSET - self._key_length
        if not 0 <= position < self.position:
            raise Unfamiliar
        return position

    def _class_name(self) -> str:
        """Read a class's name, which is written out the first time and referred to afterwards."""
        (tag,) = self.numbers(_WORD)
        if tag == _NEW_CLASS:
            start = self.position
            self.position = self.data.index(b"\0", start) + 1
            return self.data[start : self.position - 1].decode()
        if not tag & _IS_CLASS:
            raise Unfamiliar
        return self.at(self._referred_position(tag ^ _IS_CLASS))._class_name()

    def pointer(self) -> tuple[str, int, int] | None:
        """Pass over a pointer, and return its object's class, start and end. A null pointer gives None."""
        start = self.position
        (word,) = self.numbers(_WORD)
        if word == 0:
            return None
        if not word & _HAS_BYTE_COUNT:  # the object was written earlier
            return self.at(self._referred_position(word)).pointer()
        class_name = self._class_name()
        object_start = self.position
        self.position = start + _WORD.size + (word ^ _HAS_BYTE_COUNT)
        return class_name, object_start, self.position

    def items(self) -> Iterator[tuple[str, int, int]]:
        """Read a TObjArray, and yield what `pointer` gives for each of its objects."""
        _, end = self.enter()
        self._skip_tobject()
        self.text()
        size, _ = self.numbers(_ARRAY_SIZE)
        for _ in range(size):
            if item := self.pointer():
                yield item
        if self.position != end:
            raise Unfamiliar
