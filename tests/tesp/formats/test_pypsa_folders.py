"""A folder of PyPSA's CSV files, as people save and mistype them."""

import pytest
from support import INPUTS, run

from bbha_mpi import Case, InputError, solve

pytest.importorskip("pypsa", reason="the pypsa extra is not installed")

FILES = {
    "buses.csv": "name\nNA\n",
    "generators.csv": "name,bus,p_nom,marginal_cost,p_nom_extendable\n"
    "007,NA,40.5,2.5,False\nKöln,NA,100,10,False\n",
    "loads.csv": "name,bus\nTown,NA\n",
    "loads-p_set.csv": ",Town\n0,50.5\n1,30\n",
    "generators-p_max_pu.csv": ",007\n0,1\n1,0.5\n",
    "snapshots.csv": ",snapshot,objective\n0,2030-01-01 00:00,1\n1,2030-01-01 01:00,2\n",
}
COST = 40.5 * 2.5 + 10 * 10 + 2 * (20.25 * 2.5 + 9.75 * 10)


def folder_of(path, files, encoding="utf-8"):
    for name, text in files.items():
        if text is not None:
            (path / name).write_text(text, encoding)
    return path


def german(text):
    return text.replace(",", ";").replace(".", ",").replace("False", "no")


@pytest.mark.parametrize(
    ("saved", "encoding"),
    [
        (str, "utf-8"),
        (german, "cp1252"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: text.replace(",", ", ").replace("\n", "\r\n\r\n"), "utf-8-sig"),
        (lambda text: text.replace("marginal_cost", "Marginal Cost"), "utf-8"),
    ],
)
def test_however_it_is_saved(saved, encoding, tmp_path):
    files = {name.replace("loads.", "Loads."): saved(text) for name, text in FILES.items()}
    result = solve(Case.from_pypsa(folder_of(tmp_path, files, encoding)))
    assert result.objective == pytest.approx(COST)
    assert set(result.tables["dispatch"]["generator"]) == {"007", "Köln"}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("generators.csv", "marginal_cost", "marginal_cots", "'marginal_cots': is not one of"),
        ("generators.csv", "p_nom,", "p_nom (kW),", "did you mean 'p_nom'"),
        ("generators.csv", "40.5", "forty", "row 2, column 'p_nom': 'forty' is not a number"),
        ("generators.csv", "40.5", "40,5", "row 2: has more cells than the header"),
        ("generators.csv", "10,False", "10,maybe", "row 3, column 'p_nom_extendable'"),
        ("generators.csv", "Köln", "007", "'007' is repeated from row 2"),
        ("loads-p_set.csv", "Town", "Towns", "'Towns' is none of the loads; did you mean 'Town'"),
        ("loads-p_set.csv", "1,30\n", "", "has 1 rows, for 2 snapshot"),
        ("loads-p_set.csv", "1,30", "1,", "loads 'Town': its p_set is missing"),
        ("loads-p_set.csv", "0,50.5\n1,30", "1,30\n0,50.5", "out of the snapshots' order"),
        ("snapshots.csv", ":00,2", ":00,", "row 3, column 'objective': is empty"),
        ("loads.csv", FILES["loads.csv"], "", "loads.csv: is empty"),
    ],
)
def test_one_clear_message(name, old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Case.from_pypsa(folder_of(tmp_path, FILES | {name: FILES[name].replace(old, new)}))


def test_a_misnamed_file_is_refused_and_a_strange_one_is_named(tmp_path):
    folder = folder_of(
        tmp_path, FILES | {"notes.csv": "a\n", "loads-q_set.csv": ",Gone\n0,1\n1,7\n"}
    )
    text = "\n".join(Case.from_pypsa(folder).warnings)
    assert (
        "'notes.csv' is not one of" in text and "q_set of 'Gone', of up to 7, is left out" in text
    )
    (folder / "loads-p_set.csv").rename(folder / "loads-pset.csv")
    with pytest.raises(InputError, match="loads-pset.csv: .* did you mean 'loads-p_set'"):
        Case.from_pypsa(folder)


def test_a_repeated_name_is_bad_input(tmp_path):
    done = run("import", INPUTS / "pypsa" / "duplicate-name", tmp_path / "case")
    assert done.returncode == 2 and "'Gas' is repeated" in done.stderr
    assert not (tmp_path / "case").exists()
