"""The expressions of a case file. They are parsed here, and never reach Python's own parser."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from dolfinx_mortar.application.case.math_functions import FUNCTIONS, OPERATIONS, Operand, Operation
from dolfinx_mortar.errors import MortarError, require_known, unknown_name
from dolfinx_mortar.models.tables import Table, follow
from dolfinx_mortar.models.time import Time

#: Characters; and operations, with the parameters written out.
MAX_LENGTH = 2000
#: Brackets, signs and powers within each other.
MAX_NESTING = 32
#: Operations that each take the result of the one before.
MAX_DEPTH = 100
#: The sets of variables that a value may depend on.
PLACE = "xyz"
PLACE_TIME = "xyzt"
PLACE_TIME_TEMPERATURE = "xyztT"
#: A parameter may take the name of one of the later ones.
VARIABLES = (*PLACE_TIME_TEMPERATURE, "gap", "contact_pressure")
RESERVED = (*PLACE_TIME_TEMPERATURE, "pi", "and", "or", "not", *FUNCTIONS)
NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_SPELLINGS = {"^": "**", "−": "-", "×": "*", "&": "and", "|": "or"}


@dataclass(frozen=True)
class Node:
    """A number, a variable's name, or an operation's or a table's name with its operands."""

    head: float | str
    operands: tuple["Node", ...] = ()
    #: The variables and operations that occur in it.
    names: frozenset[str] = frozenset()
    size: int = 1
    depth: int = 0
    table: Table | None = None

    @property
    def operation(self) -> Operation:
        """What gives its value from those of its operands."""
        return Operation(1, self.table, self.table) if self.table else OPERATIONS[str(self.head)]

    @property
    def is_table_of_time(self) -> bool:
        """Whether it looks up a function of the time alone."""
        return self.table is not None and self.names.intersection(VARIABLES) == {"t"}

    def tables_of_time(self) -> list["Node"]:
        """The nodes within it that do."""
        if self.is_table_of_time:
            return [self]
        return [node for operand in self.operands for node in operand.tables_of_time()]

    def evaluate(self, variables: Mapping[str, Operand]) -> Operand:
        """The value, for variables that are numbers, arrays or UFL expressions."""
        if not self.operands:
            return variables[self.head] if isinstance(self.head, str) else self.head
        if self.table and self.is_table_of_time and isinstance(t := variables["t"], Time):
            (argument,) = self.operands
            return follow(
                self.table, t, lambda times: np.asarray(argument.evaluate({"t": times})), argument
            )
        operation = self.operation
        values = [operand.evaluate(variables) for operand in self.operands]
        if all(isinstance(value, float | np.ndarray) for value in values):
            with np.errstate(all="ignore"):
                result = operation.numeric(*values)
            return result if np.ndim(result) else float(result)
        assert operation.symbolic is not None
        return operation.symbolic(*values)


def parse(text: str, parameters: Mapping[str, Node | Table]) -> Node:
    """The tree of an expression, with all that is constant worked out."""
    if len(text) > MAX_LENGTH:
        raise MortarError(f"An expression may have {MAX_LENGTH} characters at most. Shorten it.")
    parser = _Parser(text, parameters)
    tree = parser.expression()
    parser.expect("")
    return tree


def _apply(name: str, *operands: Node, table: Table | None = None) -> Node:
    size = 1 + sum(operand.size for operand in operands)
    depth = 1 + max(operand.depth for operand in operands)
    if size > MAX_LENGTH or depth > MAX_DEPTH:
        raise MortarError(
            f"With its parameters written out, an expression may have {MAX_LENGTH} operations, "
            f"{MAX_DEPTH} of them in a row. Simplify it."
        )
    names = frozenset([name]).union(*(operand.names for operand in operands))
    node = Node(name, operands, names, size, depth, table)
    if node.is_table_of_time:
        # Its argument is worked out in numbers, so it may hold operations that UFL lacks.
        node = replace(node, names=frozenset([name, "t"]))
    if any(operand.names for operand in operands):
        return node
    if not math.isfinite(value := float(node.evaluate({}))):
        given = " and ".join(f"{operand.head:g}" for operand in operands)
        raise MortarError(f"{name!r} of {given} is not a finite number. Correct the expression.")
    return Node(value)


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: str, parameters: Mapping[str, Node | Table]):
        self._text = text
        self._parameters = parameters
        self._nesting = 0
        tokens = _TOKEN.findall(unicodedata.normalize("NFC", text))
        #: A stack with the next token on top, and an empty one for the end of the text.
        self._tokens = ["", *(_SPELLINGS.get(token, token) for token in reversed(tokens))]

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in wanted else None

    def expect(self, wanted: str) -> None:
        if self._take(wanted) is None:
            raise self._unexpected(repr(wanted) if wanted else "an operator, such as *,")

    def _unexpected(self, wanted: str) -> MortarError:
        found = repr(self._tokens[-1][:20]) if self._tokens[-1] else "the end"
        return MortarError(f"The expression {self._text[:80]!r} needs {wanted} before {found}.")

    def _nested(self, rule: Callable[[], Node]) -> Node:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise MortarError(f"An expression may be nested {MAX_NESTING} deep. Simplify it.")
        node = rule()
        self._nesting -= 1
        return node

    def _chain(self, rule: Callable[[], Node], *operators: str) -> Node:
        node = rule()
        while name := self._take(*operators):
            node = _apply(name, node, rule())
        return node

    def expression(self) -> Node:
        return self._chain(lambda: self._chain(self._comparison, "and"), "or")

    def _comparison(self) -> Node:
        if self._take("not"):
            return _apply("not", self._nested(self._comparison))
        left = self._sum()
        tests = []
        while name := self._take(*_COMPARISONS):
            right = self._sum()
            tests.append(_apply(name, left, right))
            left = right
        return reduce(lambda a, b: _apply("and", a, b), tests) if tests else left

    def _sum(self) -> Node:
        return self._chain(lambda: self._chain(self._factor, "*", "/"), "+", "-")

    def _factor(self) -> Node:
        if sign := self._take("+", "-"):
            operand = self._nested(self._factor)
            return _apply("negative", operand) if sign == "-" else operand
        base = self._atom()
        return _apply("**", base, self._nested(self._factor)) if self._take("**") else base

    def _atom(self) -> Node:
        if self._take("("):
            node = self._nested(self.expression)
            self.expect(")")
            return node
        if re.fullmatch(_NUMBER, self._tokens[-1]):
            if not math.isfinite(value := float(token := self._tokens.pop())):
                raise MortarError(f"{token[:20]} is not a finite number. Give a smaller one.")
            return Node(value)
        if not re.fullmatch(NAME, self._tokens[-1]):
            raise self._unexpected("a number, a name or a bracket")
        name = self._tokens.pop()
        given = self._parameters.get(name)
        if isinstance(given, Table):
            if self._tokens[-1] != "(":
                raise MortarError(f"{name} is a table. Give its argument, as in {name}(t).")
            return self._call(name, given)
        if given is not None:
            return given
        if name in FUNCTIONS or self._tokens[-1] == "(":
            tables = [key for key, value in self._parameters.items() if isinstance(value, Table)]
            require_known("function", name, [*FUNCTIONS, *tables])
            return self._call(name)
        if name in VARIABLES:
            return Node(name, names=frozenset([name]))
        if name != "pi":
            known = [*PLACE_TIME_TEMPERATURE, "pi", *self._parameters]
            raise MortarError(unknown_name("name", name, known))
        return Node(math.pi)

    def _call(self, name: str, table: Table | None = None) -> Node:
        self.expect("(")
        operands = [self._nested(self.expression)]
        while self._take(","):
            operands.append(self._nested(self.expression))
        self.expect(")")
        if name in ("min", "max") and len(operands) > 1:
            return reduce(lambda a, b: _apply(name, a, b), operands)
        if len(operands) != (arity := 1 if table else FUNCTIONS[name].arity):
            raise MortarError(f"Give {name} {arity} argument(s), not {len(operands)}.")
        return _apply(name, *operands, table=table)
