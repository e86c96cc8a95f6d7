"""Makes a planning case out of a PyPSA network."""

import math
from pathlib import Path

from bbha_mpi.problem.linear import INF
from bbha_mpi.tables.faults import Faults
from bbha_mpi.tesp.case.writer import Draft
from bbha_mpi.tesp.formats.importer import ImportRule
from bbha_mpi.tesp.formats.pypsa import generators, loads, storage, stores
from bbha_mpi.tesp.formats.pypsa.branches import add_branches
from bbha_mpi.tesp.formats.pypsa.dispatched import has_ramps
from bbha_mpi.tesp.formats.pypsa.fingerprint import fingerprint
from bbha_mpi.tesp.formats.pypsa.links import Links
from bbha_mpi.tesp.formats.pypsa.names import tidied
from bbha_mpi.tesp.formats.pypsa.network import PypsaNetwork
from bbha_mpi.tesp.formats.pypsa.notes import Notes
from bbha_mpi.tesp.formats.pypsa.opening import Grid, open_network
from bbha_mpi.tesp.formats.pypsa.operating_limits import OperatingLimits
from bbha_mpi.tesp.formats.pypsa.sheets import Sheets
from bbha_mpi.tesp.formats.pypsa.size_limits import SizeLimits
from bbha_mpi.tesp.formats.pypsa.stocks import Stocks
from bbha_mpi.tesp.formats.pypsa.timing import Timing

COMMENT = """Imported from PyPSA. As there, costs of building are for the time that the snapshots
stand for. Each of the warnings goes into every result, until it is deleted here."""
UNNAMED = ("", "Unnamed Network")


def import_file(path: Path, rule: ImportRule, faults: Faults) -> Draft:
    title = tidied(path.resolve().name)
    notes = Notes(title)
    network = PypsaNetwork(open_network(path, notes), str(path), notes)
    return _draft(network, rule, Path(title).stem, faults)


def import_grid(grid: Grid, rule: ImportRule, faults: Faults) -> Draft:
    return _draft(PypsaNetwork(grid, "network", Notes("network")), rule, "network", faults)


def _draft(network: PypsaNetwork, rule: ImportRule, title: str, faults: Faults) -> Draft:
    assets = network.assets
    has_stores = assets["storage_units"] or assets["stores"] or rule.storage_cost is not None
    is_ordered = bool(has_stores) or any(map(has_ramps, assets["generators"]))
    sheets = Sheets(network, rule, Timing(network, is_ordered))
    _convert(sheets)
    for kind, own in assets.items():
        for asset in (asset for asset in own if asset.label != asset.name):
            network.notes.about(
                kind, asset.name, "a name is changed, to be unique and fit in a table"
            )
    network.refuse_the_unread()
    network.faults.raise_any()
    network.notes.report(faults)
    faults.raise_any()
    name = title if network.grid.name in UNNAMED else tidied(network.grid.name)
    sheets.keys = {"name": name, "origin": fingerprint(network)} | sheets.keys
    sheets.keys |= {"storage_cost": rule.storage_cost, "warnings": list(faults.warnings) or None}
    return sheets.draft(COMMENT)


def _credit_what_exists(sheets: Sheets) -> None:
    """A line that PyPSA may shrink starts from its least here, and is credited with the rest.

    One whose least is above its size is charged for the difference.
    """
    credit = 0.0
    for asset, growth in sheets.growth.items():
        is_branch = asset.kind in ("lines", "transformers", "links")
        may_differ = is_branch and asset.is_extendable and asset.nominal < INF
        if may_differ and not math.isclose(growth.exists, asset.nominal, rel_tol=1e-12):
            asset.note("growth starts from the least size, and fixed_cost settles the difference")
            credit += asset.sizes.price * (asset.nominal - growth.exists)
    sheets.keys["fixed_cost"] = -credit or None


def _convert(sheets: Sheets) -> None:
    """Later steps ask what the earlier ones have put at each bus."""
    assets, faults = sheets.network.assets, sheets.network.faults
    loads.add_buses_and_loads(sheets)
    add_branches(sheets)
    for generator in assets["generators"]:
        generators.add_generator(sheets, generator)
    for unit in assets["storage_units"]:
        storage.add_storage_unit(sheets, unit)
    links = Links(sheets)
    for link in assets["links"] + assets["processes"]:
        links.add(link)
    stocks = Stocks(sheets)
    for store in assets["stores"]:
        if not stocks.take(store):
            stores.add_store(sheets, store)
    faults.raise_any()
    _credit_what_exists(sheets)
    limits = SizeLimits(sheets)
    limits.add_all(links.tied)
    OperatingLimits(sheets).add_all()
    loads.add_shedding(sheets)
    limits.keep_one_size_for_life()
