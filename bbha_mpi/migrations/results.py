"""What a `result.json` of format 1, 2 or 3 lacks, and how much of it a later job may build on."""

from pathlib import Path
from typing import Any

Fields = dict[str, Any]
NO_APPRAISAL: Fields = {
    "baseline": None,
    "baseline_costs": {},
    "baseline_infeasible": False,
    "benefits": [],
    "benefits_complete": False,
    "left_out": [],
}


def case_id(written: Fields, checkpoint: Path) -> str:
    """A result of format 1 has none, but its checkpoint does."""
    if "case_id" in written:
        return str(written["case_id"])
    import h5py

    try:
        with h5py.File(checkpoint, "r", locking=False) as file:
            return str(file["case"].attrs["fingerprint"])[:16]
    except (OSError, KeyError):
        return ""


def to_build_on(written: Fields) -> Fields | None:
    """The fields that a job may add benefits to, or None if it must make the result again.

    Format 1 has too few fields. Formats 2 and 3 priced benefits on other terms than their plan.
    """
    if "case_id" not in written:
        return None
    is_of_a_case = bool(written.get("costs"))
    if "benefits_complete" in written or not is_of_a_case:
        return written
    return written | NO_APPRAISAL
