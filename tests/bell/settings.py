from bbwwmem_cli.config.schema import BackgroundSettings, Scale, section


@section
class Settings(BackgroundSettings):
    width: Scale
