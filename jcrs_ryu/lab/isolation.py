"""Run a function in network, mount and process namespaces of its own.

It is process 1 there, so when it ends the kernel ends all that it started, and every interface and
file goes with the namespaces. It also ends when the caller does, even by SIGKILL. There is no clean-up
that could be skipped, and none that could touch anything else.
"""

from __future__ import annotations

import importlib
import json
import os
import resource
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Callable

from jcrs_ryu.lab import requirements
from jcrs_ryu.lab.commands import python_command, run
from jcrs_ryu.model.errors import InputError, RunError

# It exists on every Linux, so covering it with a private file system creates nothing on the real one.
SCRATCH = Path("/dev/shm")

_UNSHARE = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
_MOST_FILES = 65_536


def run_isolated(
    function: Callable[..., Any], *arguments: Any, interactive: bool = False, pass_fds: Sequence[int] = ()
) -> Any:
    """Return `function(*arguments)`, called in new namespaces. Arguments and result must fit JSON.

    If `interactive`, the function gets the terminal and Ctrl-C.
    """
    with isolated(function, arguments, interactive, pass_fds) as outcome:
        return outcome()


@contextmanager
def isolated(
    function: Callable[..., Any],
    arguments: Sequence[Any],
    interactive: bool = False,
    pass_fds: Sequence[int] = (),
) -> Iterator[Callable[[], Any]]:
    """Start the call, and yield a function that waits for its result. The namespaces end with the block."""
    requirements.check()
    with ExitStack() as stack:
        exchange = stack.enter_context(open(os.memfd_create("jcrs-lab"), "w+"))
        json.dump([function.__module__, function.__name__, arguments, interactive], exchange)
        exchange.seek(0)
        command = [
            "setpriv",
            "--pdeathsig",
            "KILL",
            *_UNSHARE,
            *python_command(_inside, str(exchange.fileno())),
        ]
        stdin, passed = None if interactive else subprocess.DEVNULL, [exchange.fileno(), *pass_fds]
        if interactive:
            stack.enter_context(_ignoring_interrupts())
        # The child inherits this, so that unshare survives a Ctrl-C meant for Mininet's prompt.
        with _ignoring_interrupts():
            child = subprocess.Popen(command, stdin=stdin, env=requirements.environment(), pass_fds=passed)
            stack.enter_context(child)
            stack.callback(child.kill)

        def outcome() -> Any:
            child.wait()
            exchange.seek(0)
            return _unpack(json.load(exchange), child.returncode)

        yield outcome


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # No other may set a handler.
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _unpack(answer: Any, status: int) -> Any:
    if not isinstance(answer, dict):
        raise RunError(
            f"the lab ended with status {status} before it answered. If it could not make its namespaces, "
            "run it on a machine or VM, or in a container started with --privileged"
        )
    if "error" in answer:
        raise {"input": InputError, "interrupt": KeyboardInterrupt}.get(answer["kind"], RunError)(
            answer["error"]
        )
    return answer["result"]


def _inside(descriptor: str) -> None:
    os.set_inheritable(int(descriptor), False)
    with open(int(descriptor), "r+") as exchange:
        module, name, arguments, interactive = json.load(exchange)
        signal.signal(signal.SIGINT, signal.default_int_handler if interactive else lambda *_: None)
        try:
            _make_private()
            answer = {"result": getattr(importlib.import_module(module), name)(*arguments)}
        except (InputError, RunError) as error:
            answer = {"error": str(error), "kind": "input" if isinstance(error, InputError) else "run"}
        except KeyboardInterrupt:
            answer = {"error": "", "kind": "interrupt"}
        except Exception:
            answer = {"error": f"the lab failed:\n{traceback.format_exc()}", "kind": "run"}
        exchange.seek(0)
        exchange.truncate()
        json.dump(answer, exchange)
    sys.stdout.flush()
    os._exit(0)  # Do not wait for threads or children: the kernel ends them.


def _make_private() -> None:
    if os.getpid() != 1:
        raise RunError("the lab is not in namespaces of its own, and will not start")
    run("mount", "-t", "tmpfs", "-o", "mode=700", "jcrs", str(SCRATCH))
    # Open vSwitch and the controller read interfaces from /sys, which must show this namespace's.
    run("mount", "-t", "sysfs", "sysfs", "/sys")
    if Path("/run/openvswitch").is_dir():
        # So that even a tool that has lost OVS_RUNDIR cannot reach the user's own switches.
        run("mount", "--bind", str(SCRATCH), "/run/openvswitch")
    os.environ.update(
        dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), str(SCRATCH))
    )
    run("ip", "link", "set", "lo", "up")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (min(most_files, _MOST_FILES), most_files)
    )  # A flow takes one.
    requirements.make_mininet_importable()
