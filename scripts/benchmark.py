"""Every figure of docs/performance.md. Run it in a git clone, on a quiet Linux machine.

    python scripts/benchmark.py [SECTION...] [--events N] [--delphes FILE] [--nanoaod FILE] [--full-record FILE]

With no section it runs all but `vegas` and `ten-million`, in about a quarter of an hour.
On a CPU with AVX-512, `NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=+avx,+avx2,+fma` measures the code for AVX2.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks import accuracy, coarse, commands, files, release, shifts, single_lepton, templates

_ONLY_BY_NAME = ("vegas", "ten-million")  # these take too long to run unasked


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sections: dict[str, Callable[[], None]] = {
        "files": lambda: files.compare(folder, options.delphes, options.nanoaod),
        "release": lambda: release.compare(folder),
        "start-up": lambda: release.start_up(folder),
        "stages": lambda: commands.stages(folder),
        "scaling": lambda: commands.scaling(folder),
        "limit": lambda: commands.limit(folder),
        "uncertainties": lambda: templates.many_uncertainties(folder),
        "smoothing": lambda: templates.smoothing(folder),
        "errors": accuracy.errors,
        "shifts": shifts.changes,
        "shift-misses": lambda: shifts.misses(folder, options.events),
        "memory": lambda: shifts.memory(folder),
        "coarse": lambda: coarse.effects(folder, options.events),
        "peaks": lambda: accuracy.missed_peaks(folder, options.events),
        "single-lepton": lambda: single_lepton.measure(folder),
        "vegas": lambda: accuracy.errors(with_vegas=True),
        "ten-million": lambda: commands.ten_million(folder),
    }
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--events", type=int, default=100_000, help="in which to count missed peaks")
    parser.add_argument("--delphes", metavar="FILE", help="unselected tt̄ for `files`, in place of a made-up file")
    parser.add_argument("--nanoaod", metavar="FILE", help="likewise, a short NanoAOD file")
    parser.add_argument("--full-record", metavar="FILE", help="a Delphes file with every branch")
    options = parser.parse_args()
    unknown = set(options.sections) - set(sections)
    if unknown:
        parser.error(f"there is no section {unknown.pop()}; choose from {', '.join(sections)}")
    usual_sections = [section for section in sections if section not in _ONLY_BY_NAME]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for section in options.sections or usual_sections:
            print(f"\n## {section}", flush=True)
            sections[section]()
    if options.full_record:
        commands.full_record(options.full_record)


if __name__ == "__main__":
    main()
