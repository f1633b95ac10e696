"""The command's entry point: errors become messages and exit statuses."""

import contextlib
import io
import logging
import os
import sys
import threading
import traceback
from collections.abc import Sequence
from typing import NoReturn

import click

from subquad_core.cli import check, commands, compile, files, plugins
from subquad_core.errors import InputError, OutOfReach

BAD_INPUT, OUT_OF_REACH, INTERRUPTED = 2, 3, 130


@click.group(
    commands=[
        commands.count,
        commands.plan,
        commands.marginals,
        commands.sample,
        commands.observe,
        commands.sweep,
        check.command,
        compile.command,
        plugins.plugins,
        plugins.new_plugin,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="subquad")
def subquad() -> None:
    """Partition functions of large graphs, with a proved error bar.

    \b
    Try:  subquad count hardcore torus:300x300 --fugacity 0.25
    Exit status: 0 done, 2 bad input, 3 out of reach or out of time, 130 interrupted.
    """


def _say(message: str) -> None:
    """Write to standard error. If that fails, the result and the exit status must still come."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            click.echo(message, file=sys.stderr)


class _Notes(logging.Handler):
    """Prints each note once, however many points of a sweep give it."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            _say(f"note: {message}")


def _fail(message: object, status: int) -> int:
    _say(f"error: {message}")
    return status


def _widen_output() -> None:
    """Let standard output hold any label: as UTF-8, like a file, or on a terminal as an escape."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def run(arguments: Sequence[str]) -> int:
    """Run a command and return its exit status."""
    logger, notes = logging.getLogger("subquad"), _Notes()
    logger.addHandler(notes)
    try:
        _widen_output()
        status = subquad.main(list(arguments), "subquad", standalone_mode=False)
        return status if isinstance(status, int) else 0
    except click.ClickException as error:
        with contextlib.suppress(OSError):
            error.show()
        return BAD_INPUT
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except OutOfReach as error:
        return _fail(error, OUT_OF_REACH)
    except MemoryError:
        return _fail("there is not enough memory", OUT_OF_REACH)
    except SystemExit as error:
        return error.code if isinstance(error.code, int) else 1
    except Exception as error:
        if os.environ.get("SUBQUAD_TRACEBACK"):
            traceback.print_exc()
        where = traceback.extract_tb(error.__traceback__)[-1]
        return _fail(
            f"{type(error).__name__}: {error} (in {where.filename}, line {where.lineno}; "
            "set SUBQUAD_TRACEBACK=1 for more)",
            1,
        )
    finally:
        logger.removeHandler(notes)


def main() -> NoReturn:
    """Run the command on a second thread, so that Ctrl-C never waits for compiled code."""
    status = [1]
    worker = threading.Thread(target=lambda: status.append(run(sys.argv[1:])), daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
    except KeyboardInterrupt:
        files.discard_drafts()
        show_cursor = b"\x1b[?25h\n" if sys.stderr.isatty() else b""
        os.write(2, show_cursor + b"interrupted\n")
        os._exit(INTERRUPTED)
    # Results were flushed when they were written, so this is only for what a plugin printed.
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with contextlib.suppress(OSError):
            stream.flush()
    # An ordinary exit would wait for any thread that is still compiling.
    os._exit(status[-1])
