"""The entry point: registers the commands, and turns every failure into one line and an exit code."""

import gc
import logging
import os
import signal
import sys
from pathlib import Path
from types import FrameType

import click

from .._version import __version__
from ..errors import InputError, PassingFault, first_line, from_os_error
from ..io.files.atomic import remove_unfinished
from . import calibrate, condor, config, examples, inspect, limit, merge, report, run, warm
from .printing import one_line

_BUG = 1


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="bbwwmem")
def cli() -> None:
    """Matrix element method weights for HH → bbWW* (w0) against tt̄ (w1), and P = w0/(w0+w1).

    \b
      bbwwmem examples && cd examples
      bbwwmem run example_hh.root -o hh.parquet
      bbwwmem run example_ttbar.root -o ttbar.parquet
      bbwwmem report --signal hh.parquet --background ttbar.parquet -o report
    """


for _module in (run, inspect, calibrate, report, limit, merge, condor, warm, config, examples):
    cli.add_command(_module.command)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        wipe_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        click.echo(wipe_bar + prefix + one_line(record.getMessage()), err=True)


def _stop(number: int, frame: FrameType | None = None) -> None:
    remove_unfinished()
    os._exit(128 + number)  # worker threads cannot be interrupted, and hold nothing worth waiting for


def _fail(message: str, code: int) -> int:
    click.echo(f"error: {one_line(message)}", err=True)
    return code


def _exit_code(arguments: list[str]) -> int:
    try:
        with cli.make_context("bbwwmem", arguments) as context:
            cli.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "bbwwmem"
        return _fail(f"{error.format_message()} See `{command} --help`.", InputError.exit_code)
    except (InputError, PassingFault) as error:
        return _fail(str(error), error.exit_code)
    except BrokenPipeError:
        _stop(signal.SIGPIPE)
    except MemoryError:
        return _fail("out of memory; ask for more, or lower -j", PassingFault.exit_code)
    except OSError as error:
        fault = from_os_error(error, f"cannot use {error.filename or 'a file'}")
        return _fail(str(fault), fault.exit_code)
    except Exception as error:
        if os.environ.get("BBWWMEM_TRACEBACK"):
            raise
        cause = f"{type(error).__name__}: {first_line(error)}"
        return _fail(f"a bug in bbwwmem ({cause}); please report it, with BBWWMEM_TRACEBACK=1 set", _BUG)
    return 0


def main() -> None:
    # Our own threads are all that a batch slot is meant to run; BLAS would start one for each core of the node.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.stdout is None:  # closed by the caller
        sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115
    if sys.stderr is None:
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("bbwwmem")
    log.addHandler(_Messages())
    log.setLevel(logging.INFO)
    log.propagate = False
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU):
        if signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, _stop)
    code = _exit_code(sys.argv[1:])
    if code:
        # Python would flush a standard output that has failed once more, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.freeze()  # or leaving takes a third of a second
    sys.exit(code)
