"""Two leptons and two b jets: HH → bbℓνℓν and its backgrounds."""

from ...config.registry import ListedChannel, ListedProcess, Role

LISTING = ListedChannel(
    __name__,
    {
        "hh": ListedProcess(f"{__name__}.hh", Role.SIGNAL),
        "ttbar": ListedProcess(f"{__name__}.ttbar", Role.MAIN_BACKGROUND),
        "tw": ListedProcess(f"{__name__}.tw", Role.FURTHER_BACKGROUND),
        "llbb": ListedProcess(f"{__name__}.llbb", Role.FURTHER_BACKGROUND),
    },
)
