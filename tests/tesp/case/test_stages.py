"""Reading stages, new generation, DC links and `--set`."""

import re

import pandas as pd
import pytest

from bbha_mpi import Case, InputError, evaluate, solve
from bbha_mpi.api.case import instance_of
from bbha_mpi.run.loading import load
from bbha_mpi.tesp.case.schema import CORRIDOR_NUMBERS
from bbha_mpi.tesp.case.source import required_of

UNIT = {"name": "gas", "bus": "A", "max_mw": 50, "marginal_cost": 2}
NEW = UNIT | {"new_max_mw": 100, "new_cost_per_mw": 1000, "lifetime_years": 30}
LINK = {"from": "A", "to": "B", "min_mw": 0, "max_mw": 80}


def case(unit=UNIT, link=LINK, **keys):
    return Case(
        buses=pd.DataFrame({"bus": ["A", "B"], "demand_mw": [0, 40]}),
        corridors=pd.DataFrame(columns=["from", "to", *required_of(CORRIDOR_NUMBERS)]),
        generators=pd.DataFrame([unit]),
        dc_lines=pd.DataFrame([link]),
        **{"curtailment_cost": 50, "discount_rate": 0.05} | keys,
    )


def test_the_present_value_is_the_manuals_sum():
    stages = [{"year": 2030}, {"year": 2035, "years": 10, "demand_growth": 2}]
    result = solve(case(NEW, stages=stages))
    annuity, discount = 0.05 / (1 - 1.05**-30), [1.05**-year for year in range(15)]
    first, second = 40 * 2 * 8760, 80 * 2 * 8760 + 30 * 1000 * annuity
    assert result.objective == pytest.approx(first * sum(discount[:5]) + second * sum(discount[5:]))
    assert [(e["year"], e["new_mw"]) for e in result.generation] == [(2035, pytest.approx(30))]
    assert [stage["capital_cost"] for stage in result.stages] == [0, pytest.approx(30_000)]


def test_a_stage_has_its_own_tables():
    own = {
        "buses": pd.DataFrame({"bus": ["B"], "demand_mw": [10]}),
        "generators": pd.DataFrame([UNIT | {"max_mw": 7}]),
        "scenarios": [{"name": name, "weight": 1} for name in ("wet", "dry")],
    }
    read = instance_of(case(stages=[{"year": 2030}, {"year": 2031, "years": 1} | own])).case
    assert read.demand_mw[:, 0, 1].tolist() == [
        40,
        10,
        10,
    ] and read.available_mw.ravel().tolist() == [50, 7, 7]
    assert read.yearly.tolist() == [8760, 4380, 4380]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"unit": UNIT | {"new_max_mw": 5, "lifetime_years": 9}},
            "row 2, column 'new_cost_per_mw': is needed",
        ),
        ({"unit": NEW | {"lifetime_years": None}}, "column 'lifetime_years': is needed"),
        (
            {"unit": NEW | {"new_max_mw": "unlimited", "marginal_cost": -1}},
            "must be a number where",
        ),
        ({"unit": UNIT | {"co2_t_per_mwh": "high"}, "co2_price": 3}, "'high' is not a number"),
        (
            {"link": LINK | {"max_new": 1, "lifetime_years": 9}},
            "dc_lines, row 2, column 'cost': is needed",
        ),
        ({"link": LINK | {"max_new": 1, "cost": 9}}, "'circuit_lifetime_years': is missing"),
        ({"stages": [{"years": 3}]}, "stage 1: the key 'year' is missing"),
        ({"stages": [{"year": 2030}, {"year": 2040}]}, "stage 2: the key 'years' is missing"),
        ({"stages": [{"year": 2040}, {"year": 2030, "years": 1}]}, "stage 2: starts in 2030, but"),
        ({"stages": [{"year": 2030, "years": 9}, {"year": 2035, "years": 1}]}, "runs to 2038"),
        ({"stages": [{"year": 2030, "base_mva": 1}]}, "belongs to the whole case"),
        (
            {"stages": [{"year": 2030, "generators": pd.DataFrame([UNIT | {"bus": "B"}])}]},
            "stage 1 generators, row 2, column 'bus': differs from the case's own",
        ),
        (
            {"stages": [{"year": 2030, "generators": pd.DataFrame([{"name": "oil"}])}]},
            "'oil' is unknown",
        ),
    ],
)
def test_one_clear_message(change, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        case(**change)
    assert "faults" not in str(error.value)


def test_units_are_converted():
    unit = UNIT | {"CO2 (kg/MWh)": 400, "new_max_gw": 1, "new_cost_per_kw": 2, "lifetime_years": 9}
    read = instance_of(case(unit)).case.generators
    assert (read.co2_t_per_mwh[0], read.new_max_mw[0], read.new_cost_per_mw[0]) == (0.4, 1000, 2000)


def test_a_remark_in_place_of_emissions_opens_only_in_an_earlier_format():
    unit = UNIT | {"co2_t_per_mwh": "unknown", "lifetime_years": "long"}
    old = case(unit, LINK | {"cost": "?"}, format_version=1)
    assert evaluate(old).objective == 40 * 2 * 8760
    assert ["is read with no 'co2_t_per_mwh'" in text for text in old.warnings] == [True, False]
    for keys in ({"format_version": 4}, {"co2_price": 1}):
        with pytest.raises(InputError, match="'unknown' is not a number"):
            old.replace(**keys)


def test_set_overrides_keys_and_is_recorded(tmp_path):
    unit, stages = UNIT | {"co2_t_per_mwh": 1}, [{"year": 2030, "co2_cap_t": 5}]
    path = case(unit, stages=stages).save(tmp_path)
    instance = load(path, set=["stages.2030.co2_cap_t=", "co2_price = 1e1", "name=2030"])
    assert (
        instance.name,
        instance.case.running_cost.item(),
        instance.network.model.is_extended,
    ) == (
        "2030",
        12,
        False,
    )
    assert (
        instance.overrides == '{"stages.2030.co2_cap_t": null, "co2_price": 10.0, "name": "2030"}'
    )
    for setting, cause in (
        ("co2_price", "must be KEY=VALUE"),
        ("co2_prize=1", "did you mean 'co2_price'"),
        ("co2_price=-1", "'-1.0' "),
        ("stages.2031.years=2", "none of the case's stages has the year '2031'"),
    ):
        with pytest.raises(InputError, match=f"--set '{setting}': .*{cause}"):
            load(path, set=[setting])
