"""Compile a script that may date from Mininet's Python 2, so that it does what it did there."""

from __future__ import annotations

import ast
import builtins
import re
from types import CodeType
from typing import Any

_OLD_NAMES = {"xrange": range, "raw_input": lambda *_: "", "long": int, "unicode": str, "basestring": str}
_OLD_METHODS = {"iteritems": "items", "iterkeys": "keys", "itervalues": "values", "has_key": "__contains__"}
_DIVIDE = "_divide_as_python_2"


def compiled(text: str, file: str, notes: list[str]) -> CodeType:
    """Return the script's code. If Python 2's division changes a result, running it adds to `notes`."""
    try:
        tree, is_old = ast.parse(text, file), bool(re.match(r"#!.*python2", text))
    except SyntaxError:
        tree, is_old = ast.parse(_respelled(text), file), True
    if is_old or _uses_old_names(tree):
        imports = (
            node for node in tree.body if isinstance(node, ast.ImportFrom) and node.module == "__future__"
        )
        has_true_division = any(alias.name == "division" for node in imports for alias in node.names)
        tree = ast.fix_missing_locations(_AsPython2(not has_true_division).visit(tree))

        def divide(left: Any, right: Any, line: int) -> Any:
            if not (isinstance(left, int) and isinstance(right, int)):
                return left / right
            if left % right and not notes:
                notes.append(f"this is Python 2, where {left} / {right} on line {line} is {left // right}")
            return left // right

        vars(builtins).update(_OLD_NAMES, **{_DIVIDE: divide})
    return compile(tree, file, "exec")


def _respelled(text: str) -> str:
    text = re.sub(r"(?m)^([ \t]*)print[ \t]+(?![(=])(.+)$", r"\1print(\2)", text)
    text = re.sub(r"(?m)^([ \t]*except[ \t]+[\w.]+)[ \t]*,[ \t]*(\w+[ \t]*:)", r"\1 as \2", text)
    return re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(), text)


def _uses_old_names(tree: ast.AST) -> bool:
    """A script that defines such a name itself is written for both versions."""
    nodes = list(ast.walk(tree))
    used, defined = (
        {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, kind)}
        for kind in (ast.Load, ast.Store)
    )
    defined.update(node.asname or node.name for node in nodes if isinstance(node, ast.alias))
    has_old_method = any(isinstance(node, ast.Attribute) and node.attr in _OLD_METHODS for node in nodes)
    return bool(_OLD_NAMES.keys() & used - defined) or (has_old_method and "six" not in defined)


class _AsPython2(ast.NodeTransformer):
    def __init__(self, floors: bool) -> None:
        self._floors = floors

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        node.attr = _OLD_METHODS.get(node.attr, node.attr)
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        return (
            self._quotient(node.left, node.right) if self._floors and isinstance(node.op, ast.Div) else node
        )

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if not (self._floors and isinstance(node.op, ast.Div)):
            return node
        old = ast.copy_location(ast.parse(ast.unparse(node.target), mode="eval").body, node)
        return ast.copy_location(ast.Assign([node.target], self._quotient(old, node.value)), node)

    def _quotient(self, left: ast.expr, right: ast.expr) -> ast.expr:
        call = ast.Call(ast.Name(_DIVIDE, ast.Load()), [left, right, ast.Constant(left.lineno)], [])
        return ast.copy_location(call, left)
