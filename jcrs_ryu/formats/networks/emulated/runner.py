"""The process that runs a topology script against the stand-in for Mininet, and writes what it built.

Its arguments are the script's path, NAME,ARGS and the file for the result. The script's text is its input.
"""

from __future__ import annotations

import contextlib
import json
import os
import sys
import traceback
from pathlib import Path
from types import CodeType
from typing import Any

from jcrs_ryu.formats.networks.emulated import python2, stand_in
from jcrs_ryu.formats.networks.emulated.stand_in import Mininet, Started, Topo
from jcrs_ryu.model.errors import InputError, listing, unknown


def main(file: str, choice: str, result: str) -> None:
    """Write the topology, or else an error that names the script's line, as JSON."""
    text, out = sys.stdin.buffer.read().decode(), Path(result)
    skipped = stand_in.install()
    sys.argv, sys.path[0] = [file], os.path.dirname(os.path.abspath(file))
    try:
        notes: list[str] = []
        answer = _topology(python2.compiled(text, file, notes), file, choice).description()
        answer["notes"] = notes + [f"the script's commands were not run: {listing(skipped, 3)}"] * bool(
            skipped
        )
    except InputError as error:
        answer = {"error": f"{file}: {error}"}
    except SyntaxError as error:
        answer = {"error": f"{error.filename}:{error.lineno}: this is not valid Python 3: {error.msg}"}
    except (Exception, SystemExit) as error:
        lines = [
            f":{frame.lineno}"
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename == file
        ]
        advice = f"; pass arguments as in {file}:NAME,3,key=value" if "argument" in str(error) else ""
        cause = f"{type(error).__name__}: {error}{advice}"
        answer = {"error": f"{file}{''.join(lines[-1:])}: the script failed: {cause}"}
    out.write_text(json.dumps(answer, default=str, skipkeys=True))
    os._exit(0)  # The script may have left threads behind.


def _topology(code: CodeType, file: str, choice: str) -> Topo:
    """Return what `choice` names; else the entry of `topos`, the network that is started, or the one Topo."""
    name, *arguments = choice.split(",")
    names = _run(code, file, "topology_script")
    topos = names["topos"] if isinstance(names.get("topos"), dict) else {}
    own = {
        key: value for key, value in names.items() if getattr(value, "__module__", "") == "topology_script"
    }
    classes = {
        key: value for key, value in own.items() if isinstance(value, type) and issubclass(value, Topo)
    }
    if name:
        makers = {**{key: value for key, value in own.items() if callable(value)}, **topos}
        if name not in makers:
            raise unknown("topology", name, topos or classes or makers)
        return _made(makers[name], arguments)
    if not topos:
        if not Mininet.networks:
            with contextlib.suppress(SystemExit):
                _run(code, file, "__main__")
        if Mininet.networks:
            return Mininet.networks[-1]
    makers = topos or {key: c for key, c in classes.items() if not c.__subclasses__()}
    if len(makers) > 1:
        raise InputError(
            f"the script has the topologies {listing(makers)}; name one, as in {file}:{min(makers)}"
        )
    if not makers:
        raise InputError("the script has no `topos` and no Topo class, and makes no Mininet")
    return _made(next(iter(makers.values())), arguments)


def _run(code: CodeType, file: str, module: str) -> dict[str, Any]:
    """Run the script until it ends or starts a network, and return its globals."""
    names = {"__name__": module, "__file__": file}
    with contextlib.suppress(Started):
        exec(code, names)
    return names


def _made(maker: Any, arguments: list[str]) -> Topo:
    """Call a class or function with arguments such as 3 and bw=10."""
    pairs = [argument.partition("=") for argument in arguments]
    made = None
    with contextlib.suppress(Started):
        made = maker(
            *(_value(key) for key, equals, _ in pairs if not equals),
            **{key: _value(value) for key, equals, value in pairs if equals},
        )
    if not isinstance(made, Topo) and not Mininet.networks:
        raise InputError(f"{getattr(maker, '__name__', maker)} makes neither a Topo nor a Mininet")
    return made if isinstance(made, Topo) else Mininet.networks[-1]


def _value(text: str) -> int | float | str:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


if __name__ == "__main__":
    main(*sys.argv[1:])
