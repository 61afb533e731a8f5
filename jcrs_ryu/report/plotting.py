"""One look for every plot."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

from jcrs_ryu.model.errors import InputError

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_CJK_FONTS = re.compile(
    r"CJK|Source Han|WenQuanYi|Sans Fallback|Nanum|IPA\w*Gothic|Takao|AR PL|Unifont|Arial Unicode|PingFang"
)
_STYLE: Any = {
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}


@contextmanager
def figure(file: Path, rows: int, columns: int, size: tuple[float, float]) -> Iterator[tuple[Any, Any]]:
    """Yield a figure and its axes in a row, and save it."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    with matplotlib.rc_context({**_STYLE, "font.family": _families()}), warnings.catch_warnings():
        # With no font for a name's script, its letters are drawn as boxes, and the rest of the plot is right.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        matplotlib.rcParams["axes.prop_cycle"] = cycler(color=COLOURS)
        drawn = Figure(figsize=size, layout="constrained")
        yield drawn, drawn.subplots(rows, columns, squeeze=False).ravel()
        try:
            drawn.savefig(file, dpi=150)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot write {file}: {getattr(error, 'strerror', error)}") from None


def scheme_styles(schemes: Iterable[str]) -> dict[str, dict[str, str]]:
    """Return each scheme's colour and dashes. Ours and ECMP's are the same in every plot."""
    styles = [
        {"color": colour, "linestyle": dashes} for dashes in ("-", "--", ":", "-.") for colour in COLOURS[:7]
    ]
    usual, others = {"jcrs": styles[0], "ecmp": styles[1]}, cycle(styles[2:])
    return {scheme: usual.get(scheme) or next(others) for scheme in schemes}


def _families() -> list[str]:
    """Return the usual font, and then the installed ones that have Chinese, Japanese or Korean letters."""
    from matplotlib.font_manager import fontManager

    regular = (font.name for font in fontManager.ttflist if font.weight in (400, "normal", "regular"))
    return ["sans-serif", *sorted({name for name in regular if _CJK_FONTS.search(name)})]


def literal(name: str) -> str:
    """Return a name escaped for matplotlib, which reads $ as mathematics and hides a leading underscore."""
    return "\u200b" + name.replace("$", r"\$")
