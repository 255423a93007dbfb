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
    model="default",
    leptons=2,
    least_share=0.09,  # tt̄ with all its decays has about an eighth
    own_columns=("m_ll", "m_bb_uncalibrated", "n_btags"),
    density_power=12,
)
