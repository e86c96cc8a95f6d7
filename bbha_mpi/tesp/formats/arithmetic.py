"""Works out the arithmetic that MATPOWER cases hold, from its syntax tree. Nothing is run."""

import ast
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bbha_mpi.problem.linear import Array

ALL = "all_of_them"  # in place of a colon
LONGEST = 400  # characters
OPERATORS: dict[type, Any] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
FUNCTIONS = {
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf}

# A field's values in the rows and columns given, from 1. None stands for all of them.
Lookup = Callable[[str, Array | None, Array | None], Array]


class NotArithmetic(Exception):
    pass


def parse(text: str) -> ast.expr:
    """Only where MATLAB's grammar and Python's agree."""
    text = re.sub(
        r"\[([\w\s,]*)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", text
    )
    text = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", ALL, text)
    if len(text) > LONGEST or re.search(r"\*\*|\d_|0[xob]|[^\w\s.,()\[\]+*/^-]", text):
        raise NotArithmetic
    try:
        return ast.parse(
            re.sub(r"\.(?=[*/^])", "", text).replace("^", "**").strip(), mode="eval"
        ).body
    except (SyntaxError, RecursionError, MemoryError):
        raise NotArithmetic from None


class Arithmetic:
    def __init__(self, variables: Mapping[str, float], lookup: Lookup) -> None:
        self._variables, self._lookup = variables, lookup

    def scalar(self, text: str) -> float:
        if (value := self.value(parse(text))).size != 1:
            raise NotArithmetic
        return float(value.item())

    def value(self, node: ast.expr) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._value(node), float)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() as number) if abs(number) < 1e300:
                return number
            case ast.Name(name) if name in self._variables or name in CONSTANTS:
                return self._variables.get(name, CONSTANTS.get(name))
            case ast.List(items) if all(isinstance(i, ast.Name | ast.Constant) for i in items):
                return [self._value(item) for item in items]
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)](self.value(operand))
            case ast.BinOp(_, ast.Pow(), ast.BinOp(op=ast.Pow())):
                pass  # MATLAB takes 2^3^2 from the left
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                a, b = self.value(left), self.value(right)
                dividing = isinstance(op, ast.Div | ast.Pow)
                adding = isinstance(op, ast.Add | ast.Sub) and a.shape == b.shape
                if b.size == 1 or adding or (a.size == 1 and not dividing):
                    return OPERATORS[type(op)](a, b)
            case ast.Call(ast.Name(name), [argument]) if name in FUNCTIONS:
                return FUNCTIONS[name](self.value(argument))
            case ast.Attribute(ast.Name(), name):
                return self._lookup(name, None, None)
            case ast.Call(ast.Attribute()):
                return self._lookup(*self.cells(node))
        raise NotArithmetic

    def cells(self, node: ast.expr) -> tuple[str, Array | None, Array | None]:
        """The field, rows and columns of such as `mpc.bus(:, [PD QD])`."""
        match node:
            case ast.Call(ast.Attribute(ast.Name(), name), [rows, columns]):
                return name, self._index(rows), self._index(columns)
        raise NotArithmetic

    def _index(self, node: ast.expr) -> Array | None:
        if isinstance(node, ast.Name) and node.id == ALL:
            return None
        values = self.value(node).ravel()
        if not np.all((values >= 1) & (values < 1e9) & (values % 1 == 0)):
            raise NotArithmetic
        return values.astype(int)
