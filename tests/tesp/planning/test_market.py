"""The market in allowances."""

import pytest

from bbha_mpi.run.loading import load
from bbha_mpi.tesp.operation.parts import Parts
from bbha_mpi.tesp.planning.allowance_market import Market


@pytest.mark.parametrize(("share", "is_traded"), [(0.05, True), (0.5, False)])
def test_a_quota_that_nothing_could_meet_is_not_traded(share, is_traded, tmp_path):
    """The dam's inflow is a tenth of the demand."""
    tables = {
        "buses": "bus,demand_mw\nDam,0\nTown,100\n",
        "corridors": "from,to,existing,max_new,reactance_pu,capacity_mw,cost\n"
        "Dam,Town,1,1,0.1,50,1\n",
        "generators": "name,bus,max_mw,marginal_cost\ngas,Town,200,1\n",
        "storage": "name,bus,existing_mw,existing_mwh,renewable\nlake,Dam,50,900,yes\n",
        "profile": "load\n1\n1\n",
        "inflow": "lake\n5\n15\n",
    }
    keys = f"curtailment_cost = 9\nrenewable_share_min = {share}\n"
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
        keys += f'{name} = "{name}.csv"\n'
    (tmp_path / "case.toml").write_text(keys)
    assert Market(Parts(load(tmp_path / "case.toml").network, 1)).is_open == is_traded
