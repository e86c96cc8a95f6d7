"""How many whole circuits or links a PyPSA component is, and how many may be added."""

import math
from typing import NamedTuple

from bbha_mpi.problem.linear import INF
from bbha_mpi.tesp.case import schema
from bbha_mpi.tesp.formats.importer import USUAL_MAX_NEW
from bbha_mpi.tesp.formats.pypsa.network import NOMINAL, Asset
from bbha_mpi.tesp.formats.pypsa.notes import amount
from bbha_mpi.tesp.formats.pypsa.sheets import Sheets

ROUND_OFF = 1e-6  # of one unit
MOST_NEW = int(schema.CORRIDOR_NUMBERS["max_new"].most)
MOST_EXISTING = int(schema.CORRIDOR_NUMBERS["existing"].most)


class Units(NamedTuple):
    """Sizes are nominal. `room` is what may be added, which may be less than a unit."""

    size: float
    exists: float
    room: float
    min_new: int
    max_new: int

    @property
    def existing(self) -> int | None:
        """None if what exists is no whole number of them."""
        count = self.exists / self.size
        is_whole = abs(count - round(count)) <= ROUND_OFF * (count > 0.5) and count <= MOST_EXISTING
        return round(count) if is_whole else None

    @property
    def has_room_for_part(self) -> bool:
        """Of one unit, beside what exists."""
        return self.exists > 0 and ROUND_OFF < self.room / self.size < 1 - ROUND_OFF


def whole_units(sheets: Sheets, asset: Asset, own_size: float, exists: float) -> Units:
    """`own_size` is that of one unit, as far as the component says, and otherwise 0."""
    sizes, stated = asset.sizes, sheets.rule.max_new
    room = max(sizes.existing + sizes.new - exists, 0.0) if asset.is_extendable else INF
    room = 0.0 if stated == 0 else room
    if asset.is_extendable and exists > sizes.existing:
        asset.note(f"keeps its {NOMINAL[asset.kind]}, which PyPSA could lower")
    size = sizes.module or own_size or _assumed_size(sheets, asset, room)
    size = room if 0 < room < size and not (exists or sizes.module) else size
    most = MOST_NEW if stated is None else stated
    if room == INF and stated is None and sheets.rule.continuous:
        most = USUAL_MAX_NEW
        asset.cannot_hold(f"needs a most size, or --max-new: a module past {most} is not modelled")
    elif room == INF and stated is None:
        most = USUAL_MAX_NEW
        asset.note(f"has no upper limit, and may get {most} more circuits or links (--max-new)")
    elif room > (MOST_NEW + 1) * size and stated is None:
        asset.cannot_hold(f"room for over {MOST_NEW} more circuits or links is not modelled")
    max_new = math.floor(min(room / size + ROUND_OFF, most))
    wanted = max(math.ceil((sizes.existing - exists) / size - ROUND_OFF), 0)
    min_new = min(wanted, MOST_NEW if stated is None else stated)
    return Units(size, exists, room, min_new, max(max_new, min_new))


def least_in_modules(asset: Asset) -> float:
    """Its least size, raised to a whole number of its modules as PyPSA must raise it."""
    sizes = asset.sizes
    return math.ceil(sizes.existing / sizes.module - ROUND_OFF) * sizes.module


def grows_and_retires(asset: Asset) -> bool:
    """Whether it is kept as PyPSA has it, since whole circuits or links would outlast it."""
    if not asset.is_extendable or asset.is_active_in[-1]:
        return False
    asset.note("retires before the last investment period, and so is not built in whole units")
    return True


def check_lifetime(asset: Asset) -> None:
    """Whole circuits and links stay once they are built, though what they add to may not."""
    if asset.is_active_in[-1]:
        return
    if asset.is_extendable:
        asset.cannot_hold("the retirement of its new modules is not modelled")
    else:
        asset.note("its new circuits stay in service past its lifetime")


def _assumed_size(sheets: Sheets, asset: Asset, room: float) -> float:
    """About the network's usual rating, and such that a whole number fill any room."""
    size = sheets.usual_mw
    if 0 < room < INF:
        size = room / min(math.ceil(room / size), MOST_NEW)
    if room:
        asset.note(f"has no size of its own, and is built in steps of about {amount(size)} MW")
    return size
