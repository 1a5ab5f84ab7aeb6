"""Expressions as text, in the syntax that `parse` reads."""

from __future__ import annotations

import json
import math
import re

from .expr import COMPARISONS, NOISE, Expr, fold
from .parts import Transition
from .scope import Scope

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)
_INFIX = {
    "or": (" or ", _OR),
    "and": (" and ", _AND),
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "mod": (" % ", _PRODUCT),
    **{op: (f" {symbol} ", _COMPARE) for op, symbol in COMPARISONS.items()},
}
#: Words that the syntax needs, and which therefore cannot be written as plain names.
RESERVED = frozenset({"and", "or", "not", "if", "else"})
IDENTIFIER = r"[^\W\d]\w*"
_NAME = re.compile(rf"({IDENTIFIER})(?:\.({IDENTIFIER}))?(\[[0-9,]+\])?")

_Text = tuple[str, int]


def show(expr: Expr, scope: Scope | None = None, *, exact: bool = False) -> str:
    """`expr` as it was written, with the shortest names that are clear in `scope`.

    With `exact`, `parse` gives back the very same expression: noise keeps its stream number, and a name that is
    no identifier is quoted.
    """
    printer = _Printer(scope, exact)
    return fold(expr, printer.node)[0]


def show_number(value: float) -> str:
    """The shortest decimal that gives back `value`."""
    return re.sub(r"\.0$|(?<=e)\+|(?<=e-)0", "", repr(float(value)))


def show_trigger(jump: Transition, scope: Scope | None = None) -> str:
    """When `jump` fires, in words: `every 10 when T < 28`."""
    parts = [f"{word} {show(e, scope)}" for word, e in (("every", jump.every), ("from", jump.offset)) if e is not None]
    if jump.at:
        times = [show(time, scope) for time in jump.at[:8]]
        parts.append("at " + ", ".join(times) + (", …" if len(jump.at) > 8 else ""))
    if jump.on is not None:
        parts.append(f"on {jump.on}")
    if jump.zeno:
        parts.append("at a Zeno point")
    if jump.after is not None:
        parts.append(f"after {show(jump.after, scope)}")
    if jump.when.op != "bool" or not jump.when.value:
        parts.append(f"when {show(jump.when, scope)}" + (" turns true" if jump.edge else ""))
    return " ".join(parts) or "at once"


def _quote(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _bracket(text: _Text, least: int) -> str:
    return text[0] if text[1] >= least else f"({text[0]})"


class _Printer:
    def __init__(self, scope: Scope | None, exact: bool) -> None:
        self.scope = scope
        self.exact = exact

    def node(self, node: Expr, args: list[_Text]) -> _Text:
        op = node.op
        if op == "or" and node.value:
            return f"implies({fold(node.args[0].args[0], self.node)[0]}, {args[1][0]})", _ATOM
        if op == "and" and (chain := self.chain(node, args)):
            return chain
        if op in _INFIX:
            symbol, level = _INFIX[op]
            return _bracket(args[0], level + (level == _COMPARE)) + symbol + _bracket(args[1], level + 1), level
        if op == "pow":
            return f"{_bracket(args[0], _ATOM)}**{_bracket(args[1], _SIGN)}", _POWER
        if op == "neg":
            return "-" + _bracket(args[0], _POWER), _SIGN
        if op == "not":
            return "not " + _bracket(args[0], _SUM), _NOT
        if op == "mode":
            return f"{self.automaton(node.value[0])} == {_quote(node.value[1])}", _COMPARE
        if op == "const":
            text = "pi" if node.value == math.pi and not self.taken("pi") else show_number(node.value)
            return text, _SIGN if node.value < 0 else _ATOM
        return self.atom(node, [text for text, _ in args]), _ATOM

    def chain(self, node: Expr, args: list[_Text]) -> _Text | None:
        """`a <= x and x <= b` as `a <= x <= b`."""
        left, right = node.args
        if {left.op, right.op} <= {"lt", "le"} and left.args[1] is right.args[0]:
            middle = _bracket(fold(right.args[0], self.node), _SUM)
            return args[0][0] + args[1][0][len(middle) :], _COMPARE
        return None

    def atom(self, node: Expr, args: list[str]) -> str:
        op, value = node.op, node.value
        if op == "time":
            return "time()" if self.taken("t") else "t"
        if op == "bool":
            return f"bool({int(value)})" if self.taken(str(value)) else str(value)
        if op == "label":
            return self.automaton(value[0]) if value[1] is None else _quote(value[1])
        if op in ("var", "lookup", "declared"):
            name = self.name(value.name if op == "declared" else value)
            return f"{name}({args[0]})" if args else name
        if op in NOISE and self.exact:
            args = [*args, str(value)]
        function = value.name if op == "opaque" else value if op in ("temporal", "measure") else op
        return f"{function}({', '.join(args)})"

    def taken(self, word: str) -> bool:
        return self.scope is not None and bool(self.scope.candidates(word) or word in self.scope.modes)

    def name(self, full: str) -> str:
        text = full
        if self.scope is not None:
            plain = full.rpartition(".")[2]
            own = full.startswith(f"{self.scope.inside}.")
            # Another automaton's variable keeps its prefix, which tells the reader where it comes from.
            if (own or self.scope.inside is None) and self.scope.candidates(plain) == [full]:
                text = full if plain in self.scope.modes else plain
        match = _NAME.fullmatch(text)
        readable = match is not None and not RESERVED & {match[1], match[2]}
        if readable and match and self.scope is not None:
            base = full.removesuffix(match[3] or "")
            readable = self.scope.candidates(text.removesuffix(match[3] or "")) == [base]
        return text if readable or not self.exact else f"var({_quote(full)})"

    def automaton(self, name: str) -> str:
        readable = re.fullmatch(IDENTIFIER, name) and name not in RESERVED
        return name if readable or not self.exact else f"automaton({_quote(name)})"
