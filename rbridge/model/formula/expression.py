"""Reads R expressions into a tree, and writes them back as R's deparser does."""

import re
from dataclasses import dataclass
from typing import NoReturn

from rbridge.core.errors import InputError
from rbridge.core.stored import stored


@stored("model/name")
@dataclass(frozen=True)
class Name:
    """A variable."""

    id: str


@stored("model/constant")
@dataclass(frozen=True)
class Constant:
    """A number, a string, TRUE, FALSE, or None for NULL and NA, with its spelling in R."""

    value: float | str | bool | None
    text: str


@stored("model/call")
@dataclass(frozen=True)
class Call:
    """A function or an operator applied to arguments. Unnamed arguments have the name ''."""

    function: str
    args: tuple["Node", ...]
    names: tuple[str, ...]

    @property
    def positional(self) -> list["Node"]:
        """The arguments without a name."""
        return [arg for arg, name in zip(self.args, self.names, strict=True) if not name]

    @property
    def named(self) -> dict[str, "Node"]:
        """The arguments with a name."""
        return {name: arg for arg, name in zip(self.args, self.names, strict=True) if name}


Node = Name | Constant | Call

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
    | (?P<name>(?:[^\W\d_]|\.)[\w.]*(?:::[\w.]+)?)
    | (?P<quoted>`(?:[^`\\]|\\.)+`)
    | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<operator>%[^%]*%|\*\*|<=|>=|==|!=|&&|\|\||[-+*/^:~<>!&|=(),\[\]])
    )""",
    re.VERBOSE | re.DOTALL,
)
_SYNTACTIC = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "NA": None, "Inf": float("inf")}
_RESERVED = {
    *_CONSTANTS,
    *("if", "else", "repeat", "while", "function", "for", "in", "next", "break", "NaN", "..."),
    *("NA_integer_", "NA_real_", "NA_character_", "NA_complex_"),
}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
# R's binding powers (?Syntax).
_INFIX = {
    "~": 1,
    **dict.fromkeys(("|", "||"), 2),
    **dict.fromkeys(("&", "&&"), 3),
    **dict.fromkeys(("<", ">", "<=", ">=", "==", "!="), 5),
    **dict.fromkeys("+-", 6),
    **dict.fromkeys("*/", 7),
    ":": 9,
    "^": 11,
}
_SPECIAL_POWER = 8
_PREFIX = {"~": 1, "!": 4, "+": 10, "-": 10}
_UNSPACED = {"/", "^", ":", "%%", "%/%"}


def operation(function: str, *args: Node) -> Call:
    """Make a call whose arguments have no names."""
    return Call(function, args, ("",) * len(args))


def parse(text: str) -> Node:
    """Read one R expression."""
    parser = _Parser(text)
    tree = parser.expression(0)
    parser.expect("")
    return tree


def quote(name: str) -> str:
    """Spell a column's name so that a formula takes it as a name and never as code."""
    if _SYNTACTIC.fullmatch(name) and name not in _RESERVED:
        return name
    return _enclose(name, "`")


def constant(value: float | str | bool) -> Constant:
    """Turn a Python value into an R constant."""
    if isinstance(value, bool):
        return Constant(value, "TRUE" if value else "FALSE")
    if isinstance(value, str):
        return Constant(value, _enclose(value, '"'))
    return Constant(float(value), repr(float(value)).removesuffix(".0"))


def number_text(value: float) -> str:
    """Write a number as R's as.character does: 15 digits, in the shorter notation."""
    if abs(value) == float("inf"):
        return "Inf" if value > 0 else "-Inf"
    mantissa, exponent = f"{value + 0.0:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed, scientific = f"{value + 0.0:.{max(decimals, 0)}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) else scientific


def deparse(node: Node) -> str:
    """Write a tree as R would, which is how R names terms and coefficients."""
    if isinstance(node, Name):
        return quote(node.id)
    if isinstance(node, Constant):
        return node.text
    function = node.function
    args = [
        f"{quote(name)} = {deparse(arg)}" if name else deparse(arg)
        for arg, name in zip(node.args, node.names, strict=True)
    ]
    if function == "(":
        return f"({args[0]})"
    if function == "[":
        return f"{args[0]}[{', '.join(args[1:])}]"
    if function in _PREFIX and len(args) == 1:
        return function + args[0]
    if function in _INFIX or function.startswith("%"):
        return (function if function in _UNSPACED else f" {function} ").join(args)
    return f"{function}({', '.join(args)})"


def _enclose(text: str, mark: str) -> str:
    text = text.replace("\\", "\\\\").replace(mark, "\\" + mark)
    for letter, character in _ESCAPES.items():
        text = text.replace(character, "\\" + letter)
    return mark + text + mark


def _unquote(token: str) -> str:
    return re.sub(r"\\(.)", lambda m: _ESCAPES.get(m[1], m[1]), token[1:-1], flags=re.DOTALL)


class _Parser:
    """Precedence climbing over the part of R's grammar that formulas use."""

    def __init__(self, text: str) -> None:
        self.text = text.rstrip()
        self.tokens: list[tuple[str, str]] = []
        self.at = 0
        position = 0
        while position < len(self.text):
            match = _TOKEN.match(self.text, position)
            if match is None or match.lastgroup is None:
                self.fail(self.text[position:].strip()[0])
            token = match[match.lastgroup]
            self.tokens.append((match.lastgroup, "^" if token == "**" else token))
            position = match.end()
        self.tokens += [("end", "")] * 2

    def fail(self, token: str) -> NoReturn:
        found = f"unexpected {token!r}" if token else "it ends too early"
        raise InputError(
            f"Cannot read {self.text!r}: {found}. Use R's syntax, and put backticks around "
            "a column name that has spaces or symbols."
        )

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead][1]

    def expect(self, token: str) -> None:
        if self.peek() != token:
            self.fail(self.peek())
        self.at += 1

    def expression(self, floor: int) -> Node:
        left = self.operand()
        while True:
            token = self.peek()
            if token == "[":
                args, names = self.arguments("]")
                left = Call("[", (left, *args), ("", *names))
                continue
            power = _SPECIAL_POWER if token.startswith("%") else _INFIX.get(token, 0)
            if power <= floor:
                return left
            self.at += 1
            left = operation(token, left, self.expression(power - (token == "^")))

    def operand(self) -> Node:
        kind, token = self.tokens[self.at]
        self.at += 1
        if kind == "number":
            value = float(token.removesuffix("L"))
            return Constant(value, token if token.endswith("L") else number_text(value))
        if kind == "string":
            return constant(_unquote(token))
        if kind == "quoted":
            return Name(_unquote(token))
        if kind == "name":
            if self.peek() == "(":
                return Call(token, *self.arguments(")"))
            return Constant(_CONSTANTS[token], token) if token in _CONSTANTS else Name(token)
        if token in _PREFIX:
            return operation(token, self.expression(_PREFIX[token]))
        if token != "(":
            self.fail(token)
        inner = self.expression(0)
        self.expect(")")
        return operation("(", inner)

    def arguments(self, close: str) -> tuple[tuple[Node, ...], tuple[str, ...]]:
        self.at += 1
        args: list[Node] = []
        names: list[str] = []
        while self.peek() != close:
            if args:
                self.expect(",")
            kind, token = self.tokens[self.at]
            named = kind in ("name", "quoted", "string") and self.peek(1) == "="
            names.append("" if not named else token if kind == "name" else _unquote(token))
            self.at += 2 * named
            args.append(self.expression(0))
        self.at += 1
        return tuple(args), tuple(names)
