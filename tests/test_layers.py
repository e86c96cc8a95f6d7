"""A folder imports only from those below it."""

import ast

from support import ROOT

PACKAGE = ROOT / "bbha_mpi"
LAYERS = [
    "__main__",
    "__init__",
    "cli",
    "api",
    "run",
    "tesp.instance",
    "tesp.results",
    "tesp.strategy",
    "tesp.planning",
    "tesp.moves",
    "tesp.shortcuts",
    "tesp.factors",
    "tesp.operation",
    "tesp.network",
    "tesp.model",
    "tesp.formats",
    "tesp.case",
    "tesp",
    "mip",
    "output",
    "parallel",
    "search",
    "benders",
    "solvers",
    "migrations",
    "tables",
    "problem",
    "settings",
    "errors",
]
BESIDE = {
    "tesp.moves": "tesp.planning",
    "tesp.shortcuts": "tesp.operation",
    "tesp.factors": "tesp.operation",
}


def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    froms = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    return names + [f"{node.module}.{alias.name}" for node in froms for alias in node.names]


def layer(module):
    name = next(name for name in LAYERS if f"{module}.".startswith(f"{name}."))
    return LAYERS.index(BESIDE.get(name, name))


def test_folders_import_only_downward():
    upward = [
        (module, name)
        for path in PACKAGE.rglob("*.py")
        for module in [".".join(path.relative_to(PACKAGE).with_suffix("").parts)]
        for name in imports(path)
        if name.startswith("bbha_mpi.")
        and name != "bbha_mpi.__version__"
        and layer(name.removeprefix("bbha_mpi.")) < layer(module)
    ]
    assert upward == []


def test_one_module_imports_mpi():
    users = [
        p.name for p in PACKAGE.rglob("*.py") if any(n.startswith("mpi4py") for n in imports(p))
    ]
    assert users == ["mpi.py"]
