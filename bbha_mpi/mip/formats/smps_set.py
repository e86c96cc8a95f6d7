"""Finds the three files of an SMPS problem from any one of them, or from a list of them."""

from pathlib import Path
from typing import NamedTuple

from bbha_mpi.errors import InputError
from bbha_mpi.mip.formats.text import numbered_lines
from bbha_mpi.tables.faults import Faults

ENDINGS = ((".cor", ".core", ".mps"), (".tim", ".time"), (".sto", ".stoch", ".stoc"))


class SmpsSet(NamedTuple):
    core: Path
    time: Path
    stoch: Path


def stem(path: Path) -> str:
    return (Path(path.stem) if path.suffix.lower() == ".gz" else path).stem


def _ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def find(path: Path, faults: Faults) -> SmpsSet:
    if _ending(path) == ".smps":
        return _listed(path)
    return SmpsSet(*(path if _ending(path) in e else _beside(path, e, faults) for e in ENDINGS))


def _listed(index: Path) -> SmpsSet:
    """As SCIP reads it: a file's name on each line."""
    names = (line.strip() for _, line in numbered_lines(index))
    paths = [index.parent / name for name in names if name and name[0] not in "*#"]
    by_kind = [[path for path in paths if _ending(path) in endings] for endings in ENDINGS]
    if len(paths) != len(ENDINGS):
        raise InputError(f"{index}: must name a core, a time and a stoch file, one on each line")
    return SmpsSet(*([kind[0] for kind in by_kind] if all(by_kind) else paths))


def _is_variant(name: str, base: str) -> bool:
    """As depot-2 is of depot. But depot10 is another problem than depot1."""
    return name.startswith(base) and not (base[-1:] + name[len(base) :][:1]).isdecimal()


def _beside(given: Path, endings: tuple[str, ...], faults: Faults) -> Path:
    """Of the same name, or else the only one that could be meant, as where a core has variants."""
    kind = [path for path in sorted(given.parent.iterdir()) if _ending(path) in endings]
    kind.sort(key=lambda path: endings.index(_ending(path)))
    name = stem(given)
    if same := [path for path in kind if stem(path) == name]:
        return same[0]
    shorter = [path for path in kind if _is_variant(name, stem(path))]
    longest = max((len(stem(path)) for path in shorter), default=0)
    found = [path for path in shorter if len(stem(path)) == longest]
    found = found or [path for path in kind if _is_variant(stem(path), name)]
    if len(found) == 1:
        faults.warn(str(given), f"there is no {name}{endings[0]}, so {found[0].name} is used")
        return found[0]
    others = ", ".join(path.name for path in found[:6])
    choice = f"; to use one of {others}, solve that file or list the three in a .smps file"
    raise InputError(f"{given}: needs {name}{endings[0]} beside it" + choice * bool(found))
