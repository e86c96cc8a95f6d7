"""The checkpoint's HDF5 layout, which docs/checkpoints.md describes.

The file is made and read in memory, so HDF5 never meets a file lock or a full disk.
"""

import hashlib
import io
import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import bbha_mpi
from bbha_mpi.errors import InputError
from bbha_mpi.migrations import FORMAT_VERSION
from bbha_mpi.migrations.checkpoints import Stored, in_present_layout
from bbha_mpi.migrations.corrections import Corrections, corrections_to
from bbha_mpi.output.instance import Instance
from bbha_mpi.problem.cuts import Cuts
from bbha_mpi.problem.decomposition import Incumbent
from bbha_mpi.problem.frontier import Frontier
from bbha_mpi.problem.linear import Arrays
from bbha_mpi.run import loading
from bbha_mpi.search.sites import Site
from bbha_mpi.search.state import SearchState, TraceRow

SEAL = b"\nbbha_mpi sha256 "  # follows the HDF5 data, and is followed by its digest
SEAL_BYTES = len(SEAL) + 64


class Damaged(Exception):
    pass


@dataclass(frozen=True)
class Checkpoint:
    instance: Instance
    flags: dict[str, Any]
    state: SearchState
    corrections: Corrections | None = None  # if an earlier release wrote it


def encode(checkpoint: Checkpoint) -> bytes:
    instance, state, buffer = checkpoint.instance, checkpoint.state, io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            written_by=f"bbha_mpi {bbha_mpi.__version__}",
            settings=json.dumps(checkpoint.flags),
            warnings=json.dumps(instance.warnings),
            inputs=json.dumps([str(path) for path in instance.inputs]),
            status=state.status,
            elapsed=state.elapsed,
            objective=state.objective,
            lower_bound=state.bound,
        )
        _put(
            file,
            "case",
            instance.to_arrays(),
            kind=instance.kind,
            fingerprint=instance.fingerprint(),
        )
        _put(file, "cuts", _fields(state.cuts), part_periods=state.part_periods)
        _put(file, "blocks", state.memory)
        _put(
            file,
            "sites",
            {f.name: np.array([getattr(s, f.name) for s in state.sites]) for f in fields(Site)},
        )
        _put(file, "random", {"pcg64": state.random})
        _put(file, "counters", {}, **state.counters)
        columns = list(zip(*state.trace, strict=True)) or [()] * len(TraceRow._fields)
        _put(file, "trace", dict(zip(TraceRow._fields, map(np.array, columns), strict=True)))
        if best := state.incumbent:
            _put(file, "incumbent", {"plan": best.plan}, source=best.source)
            _put(file, "operation", best.detail)
        elif state.first_guess is not None:
            _put(file, "start", {"decisions": state.first_guess})
        if state.frontier is not None:
            _put(file, "open_nodes", _fields(state.frontier))
    data = buffer.getvalue()
    return data + SEAL + hashlib.sha256(data).hexdigest().encode()


def read(path: Path) -> Checkpoint:
    """Raises Damaged, or InputError for a format that is too new."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise Damaged(f"it cannot be read: {error.strerror}") from None
    body, seal = data[:-SEAL_BYTES], data[-SEAL_BYTES:]
    whole = seal == SEAL + hashlib.sha256(body).hexdigest().encode()
    if seal.startswith(SEAL) and not whole:
        raise Damaged("its checksum is wrong")  # and HDF5 can crash on such a file
    if (version := _version(data)) > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, which is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade bbha_mpi to open it"
        )
    if not whole:
        raise Damaged("it is cut short, or was changed after it was written")
    with h5py.File(io.BytesIO(body), "r") as file:
        return _decode(file)


def _version(data: bytes) -> int:
    """0 if it cannot be told."""
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            return int(file.attrs["format_version"])
    except Exception:  # h5py raises many kinds on a torn file
        return 0


def _decode(file: h5py.File) -> Checkpoint:
    attributes, incumbent = file.attrs, None
    stored = Stored(
        version=int(attributes["format_version"]),
        kind=file["case"].attrs["kind"],
        case=_get(file, "case"),
        operation=_get(file, "operation") if "operation" in file else {},
        memory=_get(file, "blocks"),
    )
    stored = in_present_layout(stored)
    if "incumbent" in file:
        plan, source = _get(file, "incumbent")["plan"], file["incumbent"].attrs["source"]
        incumbent = Incumbent(plan, float(attributes["objective"]), source, stored.operation)
    sites, trace = _get(file, "sites"), _get(file, "trace")
    rest = [sites[name].tolist() for name in ("fitness", "slot", "generation")]
    state = SearchState(
        status=attributes["status"],
        elapsed=float(attributes["elapsed"]),
        incumbent=incumbent,
        bound=float(attributes["lower_bound"]),
        cuts=Cuts(**_get(file, "cuts")),
        sites=[Site(*values) for values in zip(sites["plan"], *rest, strict=True)],
        frontier=Frontier(**_get(file, "open_nodes")) if "open_nodes" in file else None,
        memory=stored.memory,
        random=_get(file, "random")["pcg64"],
        counters={name: value.item() for name, value in file["counters"].attrs.items()},
        trace=[
            TraceRow(*row)
            for row in zip(*(trace[k].tolist() for k in TraceRow._fields), strict=True)
        ],
        part_periods=int(file["cuts"].attrs.get("part_periods", 0)),
        first_guess=_get(file, "start")["decisions"] if "start" in file else None,
    )
    instance = loading.restore(stored.kind, stored.case)
    instance.warnings = tuple(json.loads(attributes.get("warnings", "[]"))) or instance.warnings
    instance.inputs = tuple(map(Path, json.loads(attributes.get("inputs", "[]"))))
    corrections = corrections_to(stored, instance.to_arrays, instance.warnings, state.bound)
    return Checkpoint(instance, json.loads(attributes["settings"]), state, corrections)


def _fields(value: Any) -> Arrays:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _put(file: h5py.File, name: str, arrays: Arrays, **attributes: Any) -> None:
    group = file.create_group(name)
    group.attrs.update(sorted(attributes.items()))
    for key, array in sorted(arrays.items()):
        if array.dtype.kind == "U":
            encoded = np.char.encode(array, "utf-8") if array.size else np.zeros(array.shape, "S1")
            data = np.asarray(encoded).astype(h5py.string_dtype("utf-8", max(encoded.itemsize, 1)))
        else:
            data = array
        packing = (
            {"compression": "gzip", "compression_opts": 1}
            if data.nbytes > 4096 and data.ndim
            else {}
        )
        group.create_dataset(key, data=data, **packing)


def _get(file: h5py.File, name: str) -> Arrays:
    return {
        key: np.array(item.asstr()[()], str) if item.dtype.kind == "S" else np.asarray(item[()])
        for key, item in file[name].items()
    }
