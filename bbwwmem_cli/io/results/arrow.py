"""Output columns as Arrow batches. Built from buffers, because pa.array would import all of pandas."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa


def numpy_type(kind: pa.DataType) -> np.dtype:
    return np.dtype({"float": "float32", "string": "object"}.get(str(kind), str(kind)))


def _repeated(text: str, size: int) -> pa.Array:
    data = text.encode()
    offsets = np.arange(size + 1, dtype=np.int32) * len(data)
    return pa.Array.from_buffers(pa.string(), size, [None, pa.py_buffer(offsets), pa.py_buffer(data * size)])


def _array(values: np.ndarray, kind: pa.DataType) -> pa.Array:
    if pa.types.is_string(kind):
        return pa.array(values).cast(kind)
    data = np.ascontiguousarray(values, numpy_type(kind))
    data = np.packbits(data, bitorder="little") if pa.types.is_boolean(kind) else data
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


def as_batch(source: str, columns: Mapping[str, np.ndarray], schema: pa.Schema) -> pa.RecordBatch:
    """A column that only other inputs have, such as `run`, is 0."""
    size = len(columns["entry"])
    rest = (_array(columns.get(field.name, np.zeros(size, np.int8)), field.type) for field in list(schema)[1:])
    return pa.RecordBatch.from_arrays([_repeated(source, size), *rest], schema=schema)
