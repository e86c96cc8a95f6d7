"""Splits an LP file into tokens, and tells its sections' headers from variables."""

import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple

from bbha_mpi.mip.formats.text import LineFault, numbered_lines
from bbha_mpi.tables.faults import quoted

_SECTIONS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts",
    "nonlinear": r"semi-continuous|semis?|sos|pwl(?:obj)?|general\s+constraints|gencons",
    "bounds": r"bounds?",
    "integers": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "end": r"end",
}
_HEADER = re.compile(
    r"\s*(?:"
    + "|".join(f"(?P<{name}>{words})" for name, words in _SECTIONS.items())
    + r")(?:\s*:?\s*$|\s+(?![\s<>=:]|free\s*$))",
    re.I,
)
_NAME = r"[^\s\d.+\-*^<>=:\[\]](?:[^\s+\-*^<>=:\[(]++|\([^\s()]*\)|\[[^\s\]]*\]|\()*+"
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?+(?![.,]))(?!\s*:)"
    r"|(?P<arrow><?->)|(?P<sign>[+-])|(?P<relation>[<>=]+)"
    rf"|(?P<label>{_NAME}|[\w.]+)\s*:|(?P<name>{_NAME})|(?P<other>\S+)"
)
LISTS = ("integers", "binaries")


class Token(NamedTuple):
    kind: str  # a group of `_TOKEN`, "section", or "" at the end
    text: str
    line: int


class Tokens:
    """A token is read only when it is asked for, so that `variables` holds all those before it."""

    def __init__(self, path: Path, variables: Container[str]) -> None:
        self._variables, self.section = variables, ""
        self._flush: bool | None = None  # whether this section's lines start in the first column
        self._header_indent, self._capitals = 0, False  # of the last header
        self.line = 0
        self._tokens = self._read(path)
        self.next = Token("", "", 0)

    def take(self) -> Token:
        token, self.next = self.next, next(self._tokens, None) or Token("", "", self.line)
        return token

    def _read(self, path: Path) -> Iterator[Token]:
        for self.line, text in numbered_lines(path):  # noqa: B020
            code, start = text.partition("\\")[0], 0
            if not code.strip():
                continue
            indent = len(code) - len(code.lstrip())
            if (header := _HEADER.match(code)) and self._is_header(header, indent):
                self.section, start = str(header.lastgroup), header.end()
                self._flush, self._header_indent = None, indent
                self._capitals = header[self.section][0].isupper()
                yield Token("section", self.section, self.line)
            elif self._flush is None:
                self._flush = indent <= self._header_indent
            for match in _TOKEN.finditer(code, start):
                kind = str(match.lastgroup)
                yield Token(kind, match[kind], self.line)

    def _is_header(self, header: re.Match[str], indent: int) -> bool:
        """A variable may be called `gen` or `bin`."""
        word = header[str(header.lastgroup)]
        if header.lastgroup in ("minimize", "maximize"):
            return not self.section
        if indent > self._header_indent and (
            word in self._variables or header.string[header.end() :] or ":" in header[0]
        ):
            return False
        if word in self._variables and self.section in LISTS and self._flush is not False:
            if self._capitals and word.islower():
                return False
            raise LineFault(f"{quoted(word)} could be a variable or a section; rename or indent it")
        return True
