"""Follow a tutorial of the manual as its reader would. Use it only inside `run_isolated`."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

from jcrs_ryu.lab.commands import wait_until
from jcrs_ryu.lab.isolation import SCRATCH
from jcrs_ryu.lab.ovs import OpenVswitch

TOP = Path(__file__).parents[1]
_PROMPT = "mininet> "


class Reader:
    """Saves a page's files in a folder, and types its commands there. `said` has what each printed."""

    def __init__(self, page, folder):
        os.chdir(folder)
        os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        os.environ["PYTHONPATH"] = f"{TOP}:{os.environ.get('PYTHONPATH', '')}".rstrip(":")
        os.environ["no_proxy"] = "127.0.0.1"
        self.said, self.commands, self._mininet = {}, [], None
        text = (TOP / "docs/tutorials" / page).read_text()
        for language, code in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
            if named := re.match(r"# (\w+\.\w+)\n", code):
                Path(named[1]).write_text(code)
            else:
                lines = code.splitlines()
                self.commands += [line for line in lines if language == "sh" or line.startswith(_PROMPT)]

    def follow(self):
        for command in self.commands:
            self.type(command)
        return self.said

    def type(self, command):
        log = SCRATCH / f"command-{len(self.said)}.log"
        if command.startswith(_PROMPT):
            self.said[command] = self._at_prompt(command.removeprefix(_PROMPT))
        elif command.startswith(("jcrs lab", "mn ")):
            self._open_prompt(command, log)
            self.said[command] = self._at_prompt("")
        elif command.startswith("jcrs run"):
            self.controller = _start(command.removesuffix("&"), log)
            self.said[command] = ""
        else:
            status = _start(command, log).wait()
            self.said[command] = log.read_text()
            assert status == 0, f"{command}:\n{self.said[command]}"

    def _open_prompt(self, command, log):
        if command.startswith("mn "):
            OpenVswitch()  # The reader's own is running already.
            command = f"python -u -m testkit.tutorial {command.removeprefix('mn ')}"
        self._log, self._mininet = log, _start(command, log, subprocess.PIPE)

    def _at_prompt(self, line):
        """Type a line, and then one that leaves a mark when the first is done."""
        begin, mark = len(self._log.read_text()), Path("done").absolute()
        mark.unlink(missing_ok=True)
        self._mininet.stdin.write("exit\n" if line == "exit" else f"{line or 'py 0'}\nsh touch {mark}\n")
        self._mininet.stdin.flush()
        wait_until(lambda: mark.exists() or self._mininet.poll() is not None, f"the end of {line!r}", 60)
        assert self._mininet.poll() == (0 if line == "exit" else None), self._log.read_text()
        return self._log.read_text()[begin:]


def _start(command, log, stdin=subprocess.DEVNULL):
    with log.open("w") as file:
        return subprocess.Popen(["bash", "-c", command], stdin=stdin, stdout=file, stderr=file, text=True)


def _mn():
    """Run the real `mn` script, without the parts that reach the whole machine."""
    from jcrs_ryu.lab.requirements import make_mininet_importable

    make_mininet_importable()
    import mininet.clean
    import mininet.cli
    import mininet.examples.cluster  # It subclasses the real prompt.
    import mininet.net

    from jcrs_ryu.lab.prompt import serve_prompt

    mininet.clean.cleanup = lambda: sys.exit("mn failed, and would have cleaned up the whole machine")
    mininet.net.Mininet.inited = True  # Or it would change limits for the whole machine.
    real = mininet.cli.CLI

    def prompt(net):
        mininet.cli.CLI = real
        serve_prompt(net)

    mininet.cli.CLI = prompt
    runpy.run_path(shutil.which("mn"), run_name="__main__")


if __name__ == "__main__":
    _mn()
