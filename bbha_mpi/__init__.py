"""A parallel Bee-Benders solver for transmission and storage planning, and decomposable MIPs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bbha_mpi.api.case import Case
    from bbha_mpi.api.evaluating import evaluate
    from bbha_mpi.api.solving import solve
    from bbha_mpi.errors import InputError, SolverError
    from bbha_mpi.mip.custom import Evaluation, Problem
    from bbha_mpi.mip.model import Mip
    from bbha_mpi.output.result import Result

__version__ = "1.0.0"
__all__ = [
    "Case",
    "Evaluation",
    "InputError",
    "Mip",
    "Problem",
    "Result",
    "SolverError",
    "evaluate",
    "solve",
]

# Imported on first use: the command line must limit BLAS threads before NumPy loads.
_HOMES = {
    "solve": "api.solving",
    "evaluate": "api.evaluating",
    "Case": "api.case",
    "InputError": "errors",
    "SolverError": "errors",
    "Evaluation": "mip.custom",
    "Problem": "mip.custom",
    "Mip": "mip.model",
    "Result": "output.result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bbha_mpi' has no attribute {name!r}")
    return getattr(import_module(f"bbha_mpi.{_HOMES[name]}"), name)
