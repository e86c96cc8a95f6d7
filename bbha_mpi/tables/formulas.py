"""Keeps a spreadsheet from taking a name for a formula, and undoes that on reading."""

import re

# Apostrophes of its own in front of a formula get one more, so that the name can be told again.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def inert(text: str) -> str:
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def restored(text: str) -> str:
    """The text that `inert` made this of."""
    return text[1:] if text.startswith("'") and inert(text[1:]) == text else text
