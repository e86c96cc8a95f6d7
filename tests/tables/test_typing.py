"""What people type in a cell or a heading is understood as they meant it, or refused in brief."""

import pandas as pd
import pytest
from support import INPUTS

from bbha_mpi import Case, InputError, evaluate, solve
from bbha_mpi.run.loading import load
from bbha_mpi.tesp.case.generate import generate

TYPING = INPUTS / "typing"
NONE = ("-", "--", "–", "n/a", "N/A", "#N/A", "n.a.", "NA", "none", "None", "no", "null", "?")
LINK = {"from": "A", "to": "B", "min_mw": 0, "max_mw": 0}


def with_lines(**columns):
    """Building Short alone costs 2,400, Long alone 2,900, and both 3,300."""
    case = Case.load(TYPING / "dash-is-a-project")
    return case.replace(corridors=case["corridors"].drop(columns="project").assign(**columns))


def test_a_dash_is_no_project():
    assert solve(TYPING / "dash-is-a-project").objective == pytest.approx(2400)


@pytest.mark.parametrize("word", NONE)
def test_a_word_for_nothing_ties_and_names_nothing(word, tmp_path):
    columns = dict.fromkeys(("name", "project", "exclusive_group", "requires", "replaces"), word)
    case = with_lines(**columns).replace(dc_lines=pd.DataFrame([LINK | {"bus2": word}]))
    lines = load(case.save(tmp_path)).case.lines
    assert not (lines.has_rules or len(lines.replacements) or any(lines.name) or case.warnings)


def test_a_dash_is_no_technology(tmp_path):
    case = with_lines()
    case["generators"]["technology"] = ["wind", "-"]
    case["stages"] = [{"year": 2030, "generators": case["generators"]}]
    assert load(case.save(tmp_path)).case.generators.technology.tolist() == ["wind", ""]


def test_a_line_or_a_bus_may_be_so_named():
    names = ["Old", "Short", "NA"]
    assert solve(with_lines(name=names, requires=["", "NA", ""])).objective == pytest.approx(2900)
    assert solve(with_lines(name=names, requires="NA")).objective == pytest.approx(2400)
    case = with_lines(max_new=0)
    case = case.replace(
        buses=pd.DataFrame({"bus": ["A", "B", "NA"], "demand_mw": [0, 50, 10]}),
        dc_lines=pd.DataFrame([LINK | {"max_mw": 20, "bus2": "NA", "share2": 1}]),
    )
    assert solve(case).objective == pytest.approx(50 * 20)  # the link serves NA as well


def test_a_zero_in_every_other_row_is_neither_a_tie_nor_a_blank():
    with pytest.raises(InputError, match="row 2, column 'project': '0' could mean none"):
        with_lines(project=0)
    assert solve(with_lines(project=["", 0, 0])).objective == pytest.approx(3300)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [(["route 1", "Route-1"], "spelt almost alike"), (["Long", "Short"], "the row of that name")],
)
def test_a_group_that_was_meant_to_hold_two_is_refused(groups, cause):
    with pytest.raises(InputError, match=f"row 3, column 'exclusive_group': .*{cause}"):
        with_lines(exclusive_group=["", *groups])
    assert len(with_lines(exclusive_group=["", "route 1", "route 2"]).warnings) == 2


def test_a_sheet_of_keys_without_its_values():
    with pytest.raises(InputError, match="sheet 'case', row 1: has no column 'value'"):
        load(TYPING / "no-value-heading.xlsx")


@pytest.mark.parametrize("projects", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_generated_budget_pays_for_what_is_committed(projects, seed, tmp_path):
    path = generate(6, 4, 1, seed, weather=True, projects=projects).write(tmp_path)
    lines = Case.load(path)["corridors"]
    committed = lines[lines["min_new"] > 0].assign(circuits=1)[["name", "circuits"]]
    priced = evaluate(path, committed)
    assert priced.objective is not None and not priced.warnings


def test_a_long_loop_is_told_in_brief():
    case, count = with_lines(), 5000
    lines = case["corridors"].iloc[[1] * count].reset_index(drop=True)
    names = [f"line {k}" for k in range(count)]
    with pytest.raises(InputError, match="is a loop: .* through 5,000 rows") as caught:
        case.replace(corridors=lines.assign(name=names, requires=names[1:] + names[:1]))
    assert len(str(caught.value)) < 500


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a\\"" ', "'a'"])
def test_a_key_of_very_many_parts_is_refused_unparsed(form, part, tmp_path):
    (tmp_path / "case.toml").write_text("name = 'x'\n" + form.format(".".join([part] * 20_000)))
    with pytest.raises(InputError, match="line 2: has a dotted key of more than 32 parts"):
        load(tmp_path)


@pytest.mark.parametrize(
    "text",
    [f"base_mva = {'9' * 9000}", f"[{'a' * 90_000}]\n" * 2, f"buses = '{'a' * 90_000}'"],
    ids=["number", "section", "file"],
)
def test_no_error_is_as_long_as_its_input(text, tmp_path):
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        load(tmp_path)
    assert len(str(caught.value)) < 2000
