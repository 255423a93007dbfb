"""`background.llbb` has the settings that every further background has."""

from ....config.schema import BackgroundSettings

Settings = BackgroundSettings

# These are what the report calls this hypothesis in a caption, and its density on an axis.
TITLE = "ℓℓbb"
SYMBOL = r"$w_{\ell\ell\mathrm{bb}}$"
