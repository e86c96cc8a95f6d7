"""Reads CPLEX's LP format."""

import re
from collections import Counter
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from bbha_mpi.errors import InputError
from bbha_mpi.mip.formats.draft import OBJECTIVE, Draft
from bbha_mpi.mip.formats.lp_tokens import Tokens
from bbha_mpi.mip.formats.text import LineFault
from bbha_mpi.mip.model import Mip
from bbha_mpi.problem.linear import INF
from bbha_mpi.tables.faults import Faults, quoted

# Whether the right side bounds the left from below, and from above.
RELATIONS = {
    **dict.fromkeys((">", ">=", "=>"), (True, False)),
    **dict.fromkeys(("<", "<=", "=<"), (False, True)),
    **dict.fromkeys(("=", "=="), (True, True)),
}
INFINITIES = ("inf", "infinity")
MOST_SLIPS = 5  # a file with more unused variables was written by a program
Limits = list[float | None]  # lower and upper


def read_lp(path: Path, faults: Faults) -> Mip:
    return _Reader(path, faults).read()


class _Reader:
    def __init__(self, path: Path, faults: Faults) -> None:
        self._path, self._draft = path, Draft(path, faults)
        self._tokens = Tokens(path, self._draft.columns)
        self._rows: list[tuple[float, float]] = []
        self._binaries: set[int] = set()
        self._unused: dict[str, str] = {}  # the section that first names each such variable
        self._line = 0  # of the last token taken

    def read(self) -> Mip:
        try:
            self._sections()
        except LineFault as cause:
            raise InputError(f"{self._path}, line {self._tokens.line}: {cause}") from None
        draft = self._draft
        for column in self._binaries:
            draft.lower[column] = max(draft.lower.get(column, 0.0), 0.0)
            draft.upper[column] = min(draft.upper.get(column, 1.0), 1.0)
        if 0 < len(self._unused) <= MOST_SLIPS:
            self._refuse_misspelt()
        draft.warn([draft.columns[name] for name in self._unused], "is in no row and has no cost")
        return draft.mip(*np.array(self._rows).reshape(-1, 2).T)

    def _refuse_misspelt(self) -> None:
        """Refuse a bound or a type that misses its variable by a slip of the hand."""
        draft = self._draft
        bounded = draft.lower.keys() | draft.upper.keys()
        for name, section in self._unused.items():
            declared = bounded if section == "bounds" else draft.integers
            for other, column in draft.columns.items():
                if column not in declared and other not in self._unused and _is_slip(name, other):
                    place, hint = (
                        draft.place([draft.columns[name]]),
                        f"did you mean {quoted(other)}?",
                    )
                    raise InputError(f"{place}: is in no row and has no cost; {hint}")

    def _sections(self) -> None:
        tokens, draft = self._tokens, self._draft
        tokens.take()
        if not tokens.next.kind:
            raise InputError(f"{self._path}: holds no model")
        if tokens.next[:2] not in (("section", "minimize"), ("section", "maximize")):
            raise self._expected("Minimize or Maximize")
        draft.maximize = self._take() == "maximize"
        self._skip("label")
        draft.offset = self._expression(OBJECTIVE)[0]
        statements = {
            "rows": self._row,
            "bounds": self._bound,
            "integers": lambda: draft.integers.add(self._variable()),
            "binaries": self._binary,
            "nonlinear": self._refuse,
        }
        while tokens.next.kind == "section" and (section := self._take()) != "end":
            while tokens.next.kind not in ("section", ""):
                statements[section]()
        if tokens.next.kind:
            raise self._expected("a sign or a section" if tokens.section != "end" else "nothing")
        if tokens.section != "end":
            raise InputError(f"{self._path}: does not finish with End; is it cut short?")

    def _take(self) -> str:
        _, text, self._line = self._tokens.take()
        return text

    def _skip(self, kind: str) -> bool:
        return self._tokens.next.kind == kind and bool(self._take())

    def _expected(self, wanted: str) -> LineFault:
        kind, text, _ = self._tokens.next
        if kind == "arrow":
            return LineFault("has an indicator; only linear rows are solved")
        if text[:1] in ("[", "^"):
            return LineFault("has a quadratic term; only linear models are solved")
        found = {"": "the end of the file", "section": "a new section"}.get(kind, quoted(text))
        return LineFault(f"{wanted} should come here, not {found}")

    def _refuse(self) -> None:
        raise LineFault("semi-continuous, SOS, piecewise and general constraints are not solved")

    def _sign(self) -> float:
        sign = 1.0
        while self._tokens.next.kind == "sign":
            sign *= -1 if self._take() == "-" else 1
        return sign

    def _is_infinity(self) -> bool:
        return self._tokens.next.text.lower() in INFINITIES and self._tokens.next.kind == "name"

    def _number(self) -> float:
        sign = self._sign()
        if self._tokens.next.kind != "number" and not self._is_infinity():
            raise self._expected("a number")
        return sign * float(self._take())

    def _expression(self, row: int, on_right: bool = False) -> tuple[float, int]:
        """Add its terms to the row. Gives its constant, and how many terms there were."""
        tokens, draft, constant, terms = self._tokens, self._draft, 0.0, 0
        more = tokens.next.kind in ("sign", "number", "name")
        while more:
            value = self._sign()
            if numbered := tokens.next.kind == "number" or self._is_infinity():
                value *= float(self._take())
            if on_right and numbered and not terms and tokens.next.line != self._line:
                return value + constant, 0  # what follows is the next row
            if tokens.next.kind == "name":
                draft.add(row, draft.column(tokens.next.text), value)
                self._take()
                terms += 1
            elif numbered:
                constant += value
            else:
                raise self._expected("a variable or a number")
            more = tokens.next.kind == "sign"
        return constant, terms

    def _relation(self) -> tuple[bool, bool]:
        if self._tokens.next.text not in RELATIONS:
            raise self._expected("a sign, <=, >= or =")
        return RELATIONS[self._take()]

    def _limit(self, limits: Limits, sides: tuple[bool, ...], value: float) -> None:
        for side in (k for k, holds in enumerate(sides) if holds):
            if limits[side] is not None:
                raise LineFault("the two relations of a range must point the same way")
            limits[side] = value

    def _row(self) -> None:
        tokens, row = self._tokens, len(self._rows)
        limits: Limits = [None, None]
        self._skip("label")
        constant, terms = self._expression(row)
        sides = self._relation()
        if terms:
            self._limit(limits, sides, self._number())
        else:  # a range, or a row written the other way round
            left, (constant, terms) = constant, self._right_side(row)
            self._limit(limits, sides[::-1], left)
            if tokens.next.kind == "relation":
                self._limit(limits, self._relation(), self._number())
        if tokens.next.line == self._line and tokens.next.kind not in ("label", ""):
            raise self._expected("the end of the line, after a row's constant side,")
        low, high = limits
        self._rows.append(
            (-INF if low is None else low - constant, INF if high is None else high - constant)
        )

    def _right_side(self, row: int) -> tuple[float, int]:
        if self._tokens.next.kind not in ("sign", "number", "name"):
            raise self._expected("a variable or a number")
        return self._expression(row, on_right=True)

    def _variable(self) -> int:
        draft, (kind, name, _) = self._draft, self._tokens.next
        if kind != "name":
            raise self._expected("a variable")
        if name not in draft.columns:
            self._unused[name] = self._tokens.section
        column = draft.column(name)
        self._take()
        return column

    def _binary(self) -> None:
        self._binaries.add(column := self._variable())
        self._draft.integers.add(column)

    def _bound(self) -> None:
        tokens, draft = self._tokens, self._draft
        limits: Limits = [None, None]
        if leading := tokens.next.kind != "name" or self._is_infinity():
            value = self._number()
            self._limit(limits, self._relation()[::-1], value)
        column = self._variable()
        if not leading and tokens.next.text.lower() == "free" and self._skip("name"):
            limits = [-INF, INF]
        elif tokens.next.kind == "relation" or not leading:
            self._limit(limits, self._relation(), self._number())
        for bounds, limit, sign in zip((draft.lower, draft.upper), limits, (-1, 1), strict=True):
            if limit is None:
                continue
            if sign * limit > sign * bounds.get(column, limit):
                name = quoted(list(draft.columns)[column])
                cause = f"{name} already has the tighter bound {bounds[column]:g}; keep one"
                raise InputError(f"{self._path}, line {self._line}: {cause}")
            bounds[column] = limit


def _is_slip(name: str, other: str) -> bool:
    """Whether they differ only in case and marks, or as words by one letter or their order."""
    if abs(len(name) - len(other)) > 2:
        return False
    one, two = (re.findall(r"[^\W\d_]+|\d+", text.casefold()) for text in (name, other))
    if one == two:
        return True
    if not (name + other).replace("_", "").isalpha():
        return False
    letters, others = Counter("".join(one)), Counter("".join(two))
    is_near = (letters - others).total() + (others - letters).total() <= 1
    return is_near and bool(get_close_matches(name, [other], cutoff=0.75))
