from bbwwmem_cli.config.schema import FurtherBackground, Scale, section


@section
class Settings(FurtherBackground):
    width: Scale
