"""This module says what a file seems to be when it cannot be read. In a message, each text follows the file's name."""

import re

from ...text import listed

_SEARCHED_BYTES = 4096

_WE_READ = "we read Delphes, NanoAOD, LHE, ntuples of lists (input.ntuple) and tables of selected events"
_SIMULATE = "simulate a detector on it with {} CARD OUT.root FILE, and give that ROOT file"

_BY_START = {
    rb"HepMC::Asciiv3": "HepMC 3; " + _SIMULATE.format("DelphesHepMC3"),
    rb"HepMC::(IO_GenEvent|Version 2)": "HepMC 2; " + _SIMULATE.format("DelphesHepMC2"),
    rb"HepMC::Version 3": "HepMC 3; " + _SIMULATE.format("DelphesHepMC3"),
    rb"(?s)\A.{0,200}(?i:StdHep)": "StdHep; " + _SIMULATE.format("DelphesSTDHEP"),
    rb"(?mi)^\W*typ\s+eta\s+phi\s+pt\s+jmas|^\s*0\s+\d+\s+\d+\s*\n\s*1\s+[0-6](\s+[-+.\deE]+){9}\s*$": (
        "LHCO; convert it with Delphes' lhco2root OUT.root FILE, and give that ROOT file"
    ),
    rb"\A\x89HDF": f"HDF5; {_WE_READ}, so save it as Parquet",
}
_BY_BRANCH = {
    r"ReconstructedParticles\.|MCParticles\.|\.momentum\.x$": "EDM4hep",
    r"AuxDyn|EventInfoAux": "an ATLAS xAOD, such as PHYSLITE",
    r"EventAuxiliary|_slimmed\w+_": "a CMS MiniAOD or AOD",
    r"hepmc3_event|particles\.momentum": "HepMC 3 in a ROOT tree",
    r"^Particle\.(PID|Mother1)": "a generator's record with no detector",
}


def unknown_text(head: bytes) -> str | None:
    """Return what a file that starts with these bytes seems to be, or None if it is no format known to be foreign."""
    for mark, kind in _BY_START.items():
        if re.search(mark, head[:_SEARCHED_BYTES]):
            return f"seems to be {kind}"
    return None


def unknown_layout(names: list[str], first_column: str) -> str:
    """Return what a file with these branches seems to be, and what to do. A table starts with `first_column`."""
    if {"w0", "w1", "status"} <= set(names):
        return "is a result, and has no momenta; to score one again, write it with --set output.kinematics=true"
    for mark, kind in _BY_BRANCH.items():
        if any(re.search(mark, name) for name in names):
            return f"seems to be {kind}; {_WE_READ}, so convert it to one of those"
    return (
        f"has none of the layouts that we know (it has {listed(names)}); {_WE_READ}. "
        f"For a table, name your columns in input.columns.{first_column} and its kin"
    )
