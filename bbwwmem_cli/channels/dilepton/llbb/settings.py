"""`background.llbb` has the settings that every further background has."""

from ....config.schema import BackgroundSettings

Settings = BackgroundSettings
