"""The `jcrs` command. Each command's module imports its heavy parts only when it runs."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence

from jcrs_ryu import __version__
from jcrs_ryu.cli import (
    agent,
    check,
    compare,
    completion,
    convert,
    doctor,
    explain,
    lab,
    replay,
    reproduce,
    run,
    simulate,
    solve,
    status,
    trace,
    withdraw,
)
from jcrs_ryu.model.errors import InputError, RunError

_OUT_OF_MEMORY = "out of memory; use fewer sessions or destinations, or allow the process more"
# At Python's own threshold, half of the time to read a large table goes to searching its rows for cycles.
_NEW_OBJECTS_BETWEEN_COLLECTIONS = 10_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="jcrs",
        description="Joint congestion control and multipath routing for OpenFlow networks.",
        epilog="Exit status: 0 done, 1 failed while running, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"jcrs {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (
        check,
        convert,
        solve,
        replay,
        run,
        withdraw,
        agent,
        status,
        explain,
        doctor,
        trace,
        lab,
        compare,
        simulate,
        reproduce,
        completion,
    ):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(execute=module.execute, parser=parser)
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that the terminal cannot show is no reason to stop.
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Or Python would search all of numba's objects for cycles as it exits.
    try:
        code: int = args.execute(args)
        sys.stdout.flush()
        return code
    except (InputError, RunError) as error:
        print(f"jcrs {args.command}: {error}", file=sys.stderr)
        return error.exit_status
    except MemoryError:
        print(f"jcrs {args.command}: {_OUT_OF_MEMORY}", file=sys.stderr)
        return RunError.exit_status
    except KeyboardInterrupt:
        print(f"\njcrs {args.command}: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # As in `jcrs solve b4 | head`. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
