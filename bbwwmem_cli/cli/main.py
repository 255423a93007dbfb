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
from ..job.executors.processes import kill_workers
from . import calibrate, condor, config, examples, explain, inspect, limit, merge, report, run, warm
from .printing import one_line

_BUG_EXIT_CODE = 1
_SIGNAL_EXIT_BASE = 128  # a shell reports death by a signal as this plus the signal's number
_STDOUT_DESCRIPTOR = 1
_WIPE_LINE = "\r\x1b[K"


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


for _module in (run, inspect, explain, calibrate, report, limit, merge, condor, warm, config, examples):
    cli.add_command(_module.command)


class _Messages(logging.Handler):
    """Prints each log record as one line on standard error, in place of any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        wipe_bar = _WIPE_LINE if sys.stderr.isatty() else ""
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        click.echo(wipe_bar + prefix + one_line(record.getMessage()), err=True)


def _stop(signal_number: int, frame: FrameType | None = None) -> None:
    """End the workers, remove the unfinished files and exit at once."""
    kill_workers()
    remove_unfinished()
    # Worker threads cannot be interrupted, and hold nothing worth waiting for.
    os._exit(_SIGNAL_EXIT_BASE + signal_number)


def _fail(message: str, code: int) -> int:
    """Print the error, and return its exit code."""
    click.echo(f"error: {one_line(message)}", err=True)
    return code


def _run(arguments: list[str]) -> int:
    """Run the command that the arguments name, and return its exit code."""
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
        return _fail(f"a bug in bbwwmem ({cause}); please report it, with BBWWMEM_TRACEBACK=1 set", _BUG_EXIT_CODE)
    return 0


def _prepare_streams() -> None:
    """Make it safe to print any text, even if the caller has closed a stream or its encoding lacks a letter."""
    if sys.stdout is None:
        sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115
    if sys.stderr is None:
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def _show_log() -> None:
    log = logging.getLogger("bbwwmem")
    log.addHandler(_Messages())
    log.setLevel(logging.INFO)
    log.propagate = False


def _stop_on_signals() -> None:
    for signal_number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGXCPU):
        if signal.getsignal(signal_number) != signal.SIG_IGN:  # what nohup ignores stays ignored
            signal.signal(signal_number, _stop)


def main() -> None:
    """Set up the process, run the command line, and exit."""
    # Our own threads are all that a batch slot is meant to run; BLAS would start one for each core of the node.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _prepare_streams()
    _show_log()
    _stop_on_signals()
    code = _run(sys.argv[1:])
    if code:
        # Python would flush a standard output that has failed once more, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), _STDOUT_DESCRIPTOR)
    gc.freeze()  # otherwise the last garbage collection takes a third of a second
    sys.exit(code)
