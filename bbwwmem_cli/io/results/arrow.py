"""This module makes Arrow batches of output columns. It uses buffers, as pa.array would import all of pandas."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa


def numpy_type(kind: pa.DataType) -> np.dtype:
    """Return the numpy type that holds the values of an Arrow type."""
    different_names = {"float": "float32", "string": "object"}
    name = str(kind)
    return np.dtype(different_names.get(name, name))


def _repeated(text: str, size: int) -> pa.Array:
    """Return an Arrow array that holds this text `size` times."""
    data = text.encode()
    offsets = np.arange(size + 1, dtype=np.int32) * len(data)
    return pa.Array.from_buffers(pa.string(), size, [None, pa.py_buffer(offsets), pa.py_buffer(data * size)])


def _array(values: np.ndarray, kind: pa.DataType) -> pa.Array:
    """Return these values as an Arrow array of this type."""
    if pa.types.is_string(kind):
        return pa.array(values).cast(kind)
    data = np.ascontiguousarray(values, numpy_type(kind))
    if pa.types.is_boolean(kind):
        data = np.packbits(data, bitorder="little")
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


def as_batch(source: str, columns: Mapping[str, np.ndarray], schema: pa.Schema) -> pa.RecordBatch:
    """Return the columns as a batch, whose first column names the source.

    A column that only other inputs have, such as `run`, is 0.
    """
    size = len(columns["entry"])
    zeros = np.zeros(size, np.int8)
    arrays = [_repeated(source, size)]
    for field in list(schema)[1:]:
        arrays.append(_array(columns.get(field.name, zeros), field.type))
    return pa.RecordBatch.from_arrays(arrays, schema=schema)
