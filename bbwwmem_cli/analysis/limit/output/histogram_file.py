"""Writing tens of thousands of small histograms to a ROOT file."""

import io
from functools import cache
from typing import Any

import numpy as np
import uproot
from uproot.writing.identify import to_TAxis, to_TH1x


class _KeptOpen(io.BytesIO):
    """A buffer that can still be read after it is closed."""

    def close(self) -> None:
        """Do nothing, since uproot closes what it has written to."""


def histogram_file(contents: dict[str, tuple[np.ndarray, np.ndarray]], axis_title: str) -> bytes:
    """Return a file with a TH1D for each path, from its values and variances.

    The axis counts the bins, since their outer edges are infinite.
    """

    @cache
    def axis(name: str, bins: int) -> Any:
        return to_TAxis(name, axis_title if name == "xaxis" else "", bins, 0.0, float(bins))

    def histogram(values: np.ndarray, variances: np.ndarray) -> Any:
        centres = np.arange(len(values)) + 0.5
        moments = values.sum(), variances.sum(), values @ centres, values @ centres**2
        axes = axis("xaxis", len(values)), axis("yaxis", 1), axis("zaxis", 1)
        with_overflows = np.zeros((2, len(values) + 2))
        with_overflows[:, 1:-1] = values, variances
        return to_TH1x(None, "", with_overflows[0], values.sum(), *moments, with_overflows[1], *axes)

    stream = _KeptOpen()
    # All at once, because each single assignment rewrites its folder's whole list of keys.
    with uproot.recreate(stream, compression=None) as file:
        file.update({path: histogram(values, variances) for path, (values, variances) in contents.items()})
    return stream.getvalue()
