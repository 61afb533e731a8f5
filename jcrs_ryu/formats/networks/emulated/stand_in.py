"""A stand-in for the `mininet` package, which records a topology and builds nothing.

It lets a script be read without Mininet and without root. The names and signatures are Mininet's.
"""

from __future__ import annotations

import functools
import io
import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from itertools import product
from types import ModuleType
from typing import Any, ClassVar

_MODULES = ("topo", "topolib", "net", "node", "nodelib", "link", "cli", "log", "util", "clean", "term")
# What `from mininet.… import *` gives beside the classes below.
_INERT_NAMES = """
    CLI Cleanup Controller CPULimitedHost DefaultController Host Intf IVSSwitch Link LinuxBridge NAT Node NOX
    OVSBridge OVSController OVSKernelSwitch OVSLink OVSSwitch RemoteController Ryu Switch TCIntf TCLink
    TCULink UserSwitch cleanup debug dumpNetConnections dumpNodeConnections error info lg makeTerm makeTerms
    output pmonitor quietRun setLogLevel waitListening warn
"""


class Started(BaseException):
    """The script has started its network, so the topology is complete. `except Exception` lets it pass."""


class _InertType(type):
    def __getattr__(cls, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return Inert()


class Inert(metaclass=_InertType):
    """Any other part of Mininet. It can be called, subclassed and asked for anything, and does nothing."""

    def __init__(self, *_: Any, **__: Any) -> None:
        pass

    def __call__(self, *_: Any, **__: Any) -> Inert:
        return self

    def __getattr__(self, name: str) -> Any:
        return getattr(Inert, name)


class Handle(str):
    """A node of a Mininet: its name, with methods that do nothing, but for setIP."""

    options: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self)

    def setIP(self, ip: str, *_: Any, **__: Any) -> None:
        self.options["ip"] = ip

    def __getattr__(self, name: str) -> Any:
        return getattr(Inert, name)


class Custom(functools.partial):  # type: ignore[type-arg]
    """Mininet's `custom`. Its options override those of a call, where those of a `partial` give way."""


def _with_presets(maker: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that a class gets, which may have been wrapped with some of its own."""
    if not isinstance(maker, functools.partial):
        return options
    merged = {**options, **maker.keywords} if isinstance(maker, Custom) else {**maker.keywords, **options}
    return _with_presets(maker.func, merged)


def _shaping(info: dict[str, Any]) -> dict[str, Any]:
    """Return a link's options with the presets of its class, and of its interfaces' classes."""
    link = info.get("cls")
    info = _with_presets(link, info)
    while isinstance(link, functools.partial):
        link = link.func
    # A TCLink chooses its own interfaces.
    default = None if getattr(link, "__name__", "").startswith("TC") else info.get("intf")
    ends = [
        _with_presets(info.get(f"cls{n}", default), {**info, **(info.get(f"params{n}") or {})}) for n in "12"
    ]
    own = [{key: end.get(key) for key in ("bw", "delay")} for end in ends]
    return {**ends[0], "params1": own[0], "params2": own[1]}


def natural(text: object) -> list[Any]:
    """Return a key that sorts s2 before s10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", str(text)))]


def irange(start: int, end: int) -> range:
    """Return the numbers from start to end, both included."""
    return range(start, end + 1)


class Topo:
    """Records nodes and links. Its own attributes are mangled, since subclasses use every obvious name."""

    def __init__(self, *args: Any, **params: Any) -> None:
        self.hopts, self.sopts, self.lopts = (params.pop(key, {}) for key in ("hopts", "sopts", "lopts"))
        self.__nodes: dict[str, dict[str, Any]] = {}
        self.__links: list[tuple[str, str, dict[str, Any]]] = []
        self.__ports: dict[str, int] = defaultdict(int)
        self.build(*args, **params)

    def build(self, *args: Any, **params: Any) -> None:
        pass

    def addNode(self, name: str, **opts: Any) -> str:
        self.__nodes[name] = opts
        return name

    def addHost(self, name: str, **opts: Any) -> str:
        return self.addNode(name, **(opts or self.hopts))

    def addSwitch(self, name: str, **opts: Any) -> str:
        return self.addNode(name, **{**(opts or self.sopts), "isSwitch": True})

    def addLink(
        self, node1: str, node2: str, port1: Any = None, port2: Any = None, key: Any = None, **opts: Any
    ) -> Any:
        info = {**(opts or self.lopts), "node1": node1, "node2": node2}
        for name, node, port in (("port1", node1, port1), ("port2", node2, port2)):
            first = int(bool(self.__nodes.get(node, {}).get("isSwitch")))
            info[name] = self.__ports[node] + first if port is None else port
            self.__ports[node] += 1
        self.__links.append((node1, node2, info))
        return key

    def isSwitch(self, name: str) -> bool:
        return bool(self.__nodes[name].get("isSwitch"))

    def nodes(self, sort: bool = True) -> list[str]:
        return sorted(self.__nodes, key=natural) if sort else list(self.__nodes)

    def switches(self, sort: bool = True) -> list[str]:
        return [name for name in Topo.nodes(self, sort) if self.isSwitch(name)]

    def hosts(self, sort: bool = True) -> list[str]:
        return [name for name in Topo.nodes(self, sort) if not self.isSwitch(name)]

    def links(
        self, sort: bool = False, withKeys: bool = False, withInfo: bool = False
    ) -> list[tuple[Any, ...]]:
        links = sorted(self.__links, key=lambda link: natural(link[:2])) if sort else self.__links
        return [(a, b, *[n] * withKeys, *[info] * withInfo) for n, (a, b, info) in enumerate(links)]

    def nodeInfo(self, name: str) -> dict[str, Any]:
        return self.__nodes[name]

    def linkInfo(self, src: str, dst: str, key: Any = None) -> dict[str, Any]:
        return next(info for a, b, info in self.__links if {a, b} == {src, dst})

    def port(self, src: str, dst: str) -> tuple[int, int]:
        info = self.linkInfo(src, dst)
        return (info["port1"], info["port2"]) if info["node1"] == src else (info["port2"], info["port1"])

    def description(self) -> dict[str, Any]:
        """Return the fields of a `topology.Topology`."""
        switches, hosts = ({n: self.__nodes[n] for n in kind(self)} for kind in (Topo.switches, Topo.hosts))
        return {
            "switches": switches,
            "hosts": hosts,
            "links": [(a, b, _shaping(own)) for a, b, own in self.__links],
        }


class Mininet(Topo):
    """A network that is put together call by call. `networks` lists all that the script has made."""

    networks: ClassVar[list[Mininet]] = []

    def __init__(self, topo: Topo | None = None, *_: Any, **params: Any) -> None:
        Topo.__init__(self)
        self.topo, self.ipBase, self.controllers = topo, params.get("ipBase", "10.0.0.0/8"), list[Any]()
        self.hosts, self.switches, self.nameToNode = [], [], dict[str, Handle]()  # type: ignore[method-assign, assignment]
        self._link_classes = {"cls": params.get("link"), "intf": params.get("intf")}
        self.networks.append(self)
        for name in (*Topo.hosts(topo), *Topo.switches(topo)) if topo else ():
            self.addNode(name, **topo.nodeInfo(name) if topo else {})
        for *_ends, info in Topo.links(topo, withInfo=True) if topo else ():
            self.addLink(**info)

    def addNode(self, name: str, **opts: Any) -> Handle:
        handle = self.nameToNode[name] = Handle(super().addNode(name, **opts))
        handle.options = self.nodeInfo(name)
        vars(self)["switches" if opts.get("isSwitch") else "hosts"].append(handle)
        return handle

    def addHost(self, name: str, cls: Any = None, **opts: Any) -> str:
        return self.addNode(name, **opts)

    def addSwitch(self, name: str, cls: Any = None, **opts: Any) -> str:
        return self.addNode(name, **{**opts, "isSwitch": True})

    def addLink(
        self, node1: str, node2: str, port1: Any = None, port2: Any = None, key: Any = None, **opts: Any
    ) -> Any:
        super().addLink(node1, node2, port1, port2, **{**self._link_classes, **opts})
        return Inert()

    def addController(self, *_: Any, **__: Any) -> Inert:
        self.controllers.append(Inert())
        return Inert()

    def get(self, *names: str) -> Any:
        found = [self.nameToNode.get(name) or Inert() for name in names]
        return found[0] if len(found) == 1 else found

    getNodeByName = __getitem__ = get

    def start(self, *_: Any, **__: Any) -> None:
        raise Started

    run = interact = stop = pingAll = iperf = start

    def __getattr__(self, name: str) -> Any:
        return getattr(Inert, name)

    def description(self) -> dict[str, Any]:
        hosts = {name: self.nodeInfo(name) for name in Topo.hosts(self, sort=False)}
        return {**super().description(), "hosts": hosts, "ip_base": self.ipBase}


class SingleSwitchTopo(Topo):
    def build(self, k: int = 2, **_: Any) -> None:
        self.addSwitch("s1")
        for n in irange(1, k):
            self.addLink(self.addHost(f"h{n}"), "s1")


class LinearTopo(Topo):
    def build(self, k: int = 2, n: int = 1, **_: Any) -> None:
        for place in irange(1, k):
            switch = self.addSwitch(f"s{place}")
            for host in irange(1, n):
                self.addLink(self.addHost(f"h{place}" if n == 1 else f"h{host}{switch}"), switch)
            if place > 1:
                self.addLink(switch, f"s{place - 1}")


class TreeTopo(Topo):
    def build(self, depth: int = 1, fanout: int = 2) -> None:
        counts = {"s": 0, "h": 0}

        def grow(levels: int) -> str:
            kind = "s" if levels else "h"
            counts[kind] += 1
            node = (self.addSwitch if levels else self.addHost)(f"{kind}{counts[kind]}")
            for _ in range(fanout if levels else 0):
                self.addLink(node, grow(levels - 1))
            return node

        grow(depth)


class TorusTopo(Topo):
    def build(self, x: int, y: int, n: int = 1) -> None:
        places = list(product(irange(1, x), irange(1, y)))
        for i, j in places:
            switch = self.addSwitch(f"s{i}x{j}", dpid=f"{i * 256 + j:x}")
            for host in irange(1, n):
                self.addLink(self.addHost(f"h{i}x{j}" + f"x{host}" * (n > 1)), switch)
        for i, j in places:
            self.addLink(f"s{i}x{j}", f"s{i}x{j % y + 1}")
            self.addLink(f"s{i}x{j}", f"s{i % x + 1}x{j}")


def install() -> list[str]:
    """Put the stand-in in Mininet's place, and return the list in which skipped commands collect.

    Scripts often begin with `mn -c` or `ovs-vsctl`, which must not touch this machine's switches. So shell
    commands do nothing. That is a courtesy and no sandbox.
    """
    names: dict[str, Any] = {name: type(name, (Inert,), {}) for name in _INERT_NAMES.split()}
    for each in (Topo, Mininet, SingleSwitchTopo, LinearTopo, TreeTopo, TorusTopo, irange, natural):
        names[each.__name__] = each
    names |= {
        "MinimalTopo": SingleSwitchTopo,
        "SingleSwitchReversedTopo": SingleSwitchTopo,
        "TreeNet": lambda depth=1, fanout=2, **params: Mininet(TreeTopo(depth, fanout), **params),
        "CLI": lambda *_, **__: Mininet.start(Mininet.networks[-1]),
        "custom": Custom,
        "customClass": lambda *_: Inert,
        "ipAdd": lambda n, prefixLen=8, ipBaseNum=10 << 24: ".".join(
            map(str, (ipBaseNum + n).to_bytes(4, "big"))
        ),
    }
    for name in ("", *_MODULES):
        module = sys.modules[f"mininet.{name}".rstrip(".")] = ModuleType(f"mininet.{name}".rstrip("."))
        vars(module).update(names, __all__=list(names), __getattr__=lambda n: getattr(Inert, n) and Inert)
        if name:
            setattr(sys.modules["mininet"], name, module)
    return _skip_commands()


def _skip_commands() -> list[str]:
    skipped: list[str] = []

    class Process(Inert):
        returncode, args = 0, ()

        def __init__(self, args: Any = "", *_: Any, **options: Any) -> None:
            skipped.append(repr(args if isinstance(args, str) else " ".join(map(str, args))))
            self.output = "" if options.get("text") or options.get("universal_newlines") else b""
            self.stdout = self.stderr = io.StringIO()

        def __enter__(self) -> Process:
            return self

        def __exit__(self, *_: Any) -> None:
            pass

        def communicate(self, *_: Any, **__: Any) -> tuple[Any, Any]:
            return self.output, self.output

        def wait(self, *_: Any, **__: Any) -> int:
            return 0

        poll = wait

    vars(subprocess)["Popen"] = Process
    # A script may refuse to go on without root, which reading it does not need.
    vars(os).update(system=lambda command: Process(command).wait(), getuid=lambda: 0, geteuid=lambda: 0)
    vars(time)["sleep"] = lambda seconds: None
    return skipped
