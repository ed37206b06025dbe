"""The command line. A command's module imports what is slow only once the command runs."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence
from datetime import date
from importlib import import_module, metadata

from cyclopts import App, CoercionError, CycloptsError, Parameter
from pydantic import ValidationError

from flows.cli.help import ChoicesFormatter
from warehouse.errors import InputError
from warehouse.interrupts import interrupts_restored

USER_ERROR = 2
INTERRUPTED = 130

COMMANDS = {
    "demo": "flows.cli.run:demo",
    "init": "flows.cli.init:init",
    "ingest": "flows.cli.ingest:ingest",
    "positions": "flows.cli.positions:positions",
    "run": "flows.cli.run:run",
    "serve": "flows.cli.serve:serve",
    "sql": "flows.cli.query:sql",
    "report": "flows.cli.report:report",
    "explain": "flows.cli.desk:explain",
    "what-if": "flows.cli.desk:what_if",
    "diagnose": "flows.cli.diagnose:diagnose",
    "stress": "flows.cli.stress:stress",
    "aggregate": "flows.cli.aggregate:aggregate",
    "runs": "flows.cli.query:runs",
    "forget": "flows.cli.forget:forget",
    "verify": "flows.cli.upkeep:verify",
    "prune": "flows.cli.upkeep:prune",
    "compile": "flows.cli.compile:compile_ahead",
}


def build_app() -> App:
    app = App(
        name="copulaflow",
        help="Daily prices in, backtested Value-at-Risk and Expected Shortfall out. Try: copulaflow demo",
        version=lambda: metadata.version("copulaflow"),
        default_parameter=Parameter(negative=(), show_default=False),
        help_format="plaintext",
        help_formatter=ChoicesFormatter(),
        suppress_keyboard_interrupt=False,
        result_action="return_int_as_exit_code_else_zero",
    )
    for place, (name, target) in enumerate(COMMANDS.items()):
        module, function = target.split(":")
        app.command(getattr(import_module(module), function), name=name, sort_key=place)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. A user's mistake gets a message and no traceback."""
    _spare_the_collector()
    _write_utf8_to_pipes()
    # Prefect's own console log is muted, and ours would go with it.
    if not (logger := logging.getLogger("flows")).handlers:
        logger.addHandler(logging.lastResort or logging.StreamHandler())
    try:
        with interrupts_restored():
            status: int = build_app()(arguments, print_error=False, exit_on_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        return _fail(_explain(error), USER_ERROR)
    except InputError as error:
        return _fail(str(error), USER_ERROR)
    except BrokenPipeError:  # as in `copulaflow sql ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(
            f"{error}\nNothing stored was lost. Check the disk and its permissions, then run again.", 1
        )
    except KeyboardInterrupt:
        print(
            "Interrupted. Nothing stored was lost, and a run reuses finished work.",
            file=sys.stderr,
            flush=True,
        )
        # Python would wait for the worker threads, and compiled code cannot be interrupted.
        os._exit(INTERRUPTED)
    return status


def _write_utf8_to_pipes() -> None:
    """On Windows a pipe or a file would get the ANSI code page. A terminal keeps its own encoding."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def _spare_the_collector() -> None:
    """Prefect's import makes a million lasting objects. Python would walk them often, and again at exit."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def _explain(error: CycloptsError) -> str:
    problem, cause = str(error), error.__cause__ or error.__context__
    if isinstance(cause, ValidationError):
        first = cause.errors()[0]
        flag = str(first["loc"][0]).replace("_", "-")
        problem = f"--{flag} {first['input']}: {first['msg'].removeprefix('Value error, ')}."
    elif isinstance(error, CoercionError) and error.target_type is date and error.token:
        flag = f"{error.token.keyword} " if error.token.keyword else ""
        problem = (
            f"{flag}{error.token.value}: that is not a day written as YYYY-MM-DD. "
            f"For 24 October 2008, write {flag}2008-10-24."
        )
    return f"{problem}\nSee: copulaflow {' '.join((*(error.command_chain or ()), '--help'))}"


def _fail(message: str, status: int) -> int:
    print("error: " + message.replace("\n", "\n       "), file=sys.stderr)
    return status
