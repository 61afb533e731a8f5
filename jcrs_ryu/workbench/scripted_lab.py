"""A lab that Python drives."""

from __future__ import annotations

import json
import socket
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from jcrs_ryu.formats import objects, scenario_yaml
from jcrs_ryu.lab import remote_control
from jcrs_ryu.lab.isolation import isolated
from jcrs_ryu.lab.layout import lay_out
from jcrs_ryu.model.errors import InputError, RunError, unknown
from jcrs_ryu.workbench.choices import as_setting, try_offline


class Lab:
    """A private Mininet under the controller, for as long as its `with` block lasts. It needs root.

    `network` is what `load` takes or returns. Every switch has a host. `hosts` has each host's address, by
    its name. The scheme is the scenario's, unless another is given.
    """

    def __init__(self, network: Any, sessions: Any = None, *, scheme: Any = None) -> None:
        self._scenario, self._scheme = objects.scenario_of(network, sessions), scheme
        self._layout = lay_out(self._scenario)
        self._channel: socket.socket | None = None
        self.hosts = {host.name: str(host.ipv4) for host in self._layout.hosts}

    def __enter__(self) -> Lab:
        with ExitStack() as stack:
            name = stack.enter_context(as_setting(self._scheme or self._scenario.settings.scheme))
            scenario = replace(self._scenario, settings=replace(self._scenario.settings, scheme=name))
            try_offline(scenario)
            ours, theirs = map(stack.enter_context, socket.socketpair())
            arguments = scenario_yaml.write(scenario), theirs.fileno()
            self._outcome = stack.enter_context(
                isolated(remote_control.serve, arguments, pass_fds=arguments[1:])
            )
            theirs.close()
            self._channel, self._answers = ours, stack.enter_context(ours.makefile("r"))
            self._answer()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._channel = None
        self._stack.close()

    def address(self, host: str) -> str:
        """Return the IPv4 address of a host, or of a switch's first host."""
        return self.hosts[self._host(host)]

    def run(
        self, host: str, command: str | Sequence[str], timeout_seconds: float | None = None
    ) -> subprocess.CompletedProcess[str]:
        """Run a command on a host, or on a switch's first host, and wait for it.

        Text goes to a shell, so one that ends in & leaves a server running until the lab ends.
        """
        words = ["sh", "-c", command] if isinstance(command, str) else list(map(str, command))
        status, output, errors = self._ask("run", self._host(host), words, timeout_seconds)
        if status is None:
            raise subprocess.TimeoutExpired(command, timeout_seconds or 0, output, errors)
        return subprocess.CompletedProcess(command, status, output, errors)

    def fail(self, link: str) -> None:
        """Take down both directions of a link's cable. A link's id is like "s1->s2"."""
        self._ask("set_cable", self._link(link), False)

    def restore(self, link: str) -> None:
        """Bring a link's cable up again."""
        self._ask("set_cable", self._link(link), True)

    def counters(self) -> dict[str, int]:
        """Return the bytes that each link has carried, by its id."""
        return {link: bits // 8 for link, bits in self._ask("sent_bits").items()}

    def _host(self, name: str) -> str:
        first = {host.node: host.name for host in reversed(self._layout.hosts)}
        if name not in self.hosts and name not in first:
            raise unknown("host", name, [*self.hosts, *first])
        return name if name in self.hosts else first[name]

    def _link(self, link: str) -> str:
        if link not in self._scenario.arcs:
            raise unknown("link", link, self._scenario.arcs)
        return link

    def _ask(self, *request: Any) -> Any:
        if self._channel is None:
            raise InputError("the lab is not running; use it inside `with Lab(...) as lab:`")
        channel, self._channel = self._channel, None  # After an interrupt, answers would be out of step.
        with suppress(OSError):
            channel.sendall(json.dumps(request).encode() + b"\n")
        answer, self._channel = self._answer(), channel
        return answer

    def _answer(self) -> Any:
        with suppress(OSError):
            if line := self._answers.readline():
                return json.loads(line)
        self._outcome()  # Raises the cause, if the lab gave one.
        raise RunError("the lab has ended")
