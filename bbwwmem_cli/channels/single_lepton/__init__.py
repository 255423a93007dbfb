"""One lepton, two b jets and up to four untagged jets: HH → bb̄ ℓν qq̄′ against tt̄."""

from ...config.registry import ListedChannel, ListedProcess, Role

LISTING = ListedChannel(
    __name__,
    {
        "hh": ListedProcess(f"{__name__}.hh", Role.SIGNAL),
        "ttbar": ListedProcess(f"{__name__}.ttbar", Role.MAIN_BACKGROUND),
    },
    model="single-lepton",
    leptons=1,
    least_share=0.75,  # Decays to two leptons leave one in at most two thirds of such entries.
    own_columns=("mt_l", "n_jets"),
    density_power=3,
    calibrates=False,
    section="single_lepton",
    left_out_of_shipped=("transfer.recoil.use_covariance",),
)
