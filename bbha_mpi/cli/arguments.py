"""Every command's arguments. Imports nothing heavy, so that --help is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

import bbha_mpi
from bbha_mpi.errors import InputError
from bbha_mpi.settings import METHODS, SOLVERS, Settings

COMMANDS = {
    "init": "write a commented starter case",
    "check": "validate a case, and print its size, islands, adequacy and coefficient ranges",
    "import": "turn a MATPOWER file into an editable case",
    "generate": "make a seeded, plausible meshed network of any size",
    "evaluate": "price a plan of your own, and show where it sheds load",
    "export": "write the undecomposed model as an MPS file",
    "report": "write the tables and report.html of a finished, running or killed run",
    "gather": "collect the results of many runs into one table",
}
CASE_HELP = "a case (.toml, .xlsx), a MATPOWER file (.m), or the name of a bundled case"

MODEL_HELP = "a model (.mps, .lp, .cor, .sto, .smps)"


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def solve_parser() -> Parser:
    commands = "\n".join(f"  bbha {name:<9} {text}" for name, text in COMMANDS.items())
    parser = Parser(
        prog="bbha",
        usage="[mpiexec -n N] bbha [CASE] [options]",
        description="Choose the transmission circuits and storage to build, or solve any MIP that "
        "Benders\ndecomposition suits. `python -m bbha_mpi` is the same program.",
        epilog=f"other commands, each with its own --help:\n{commands}\n\nexit status: 0 when a "
        "result was written, 2 for bad input, 1 for any other failure",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "case", metavar="CASE", nargs="?",
        help=f"{CASE_HELP}; {MODEL_HELP}; or, with --resume, a run's folder "
        "(default: garver6-long-peak)",
    )  # fmt: skip
    add = parser.add_argument
    add("--version", action="version", version=f"bbha_mpi {bbha_mpi.__version__}")
    add("--out", metavar="DIR", type=Path, help="the run's folder (default: a new one in runs/)")
    add("--resume", action="store_true", help="continue from DIR/checkpoint.h5, if there is one")

    def setting(group: Any, name: str, kind: type, metavar: str, text: str) -> None:
        default = getattr(Settings, name.replace("-", "_"))
        text += "" if default is None else f" (default: {default:g})"
        group.add_argument(f"--{name}", type=kind, metavar=metavar, help=text)

    setting(parser, "checkpoint-every", float, "SECONDS", "time between checkpoints")
    stopping = parser.add_argument_group("when to stop")
    setting(stopping, "time-limit", float, "SECONDS", "for this job, from its start to its exit")
    setting(stopping, "gap", float, "REL", "relative gap that counts as optimal")
    setting(stopping, "max-iterations", int, "N", "iterations in this job")
    method = parser.add_argument_group("method")
    method.add_argument("--method", choices=METHODS, help="the hybrid (default), or one half alone")
    method.add_argument("--paper", action="store_true", default=None, help="no accelerations")
    method.add_argument("--solver", choices=SOLVERS, help="auto (default) takes a licensed CPLEX")
    setting(method, "seed", int, "N", "for the random numbers")
    setting(method, "ne", int, "N", "elite sites")
    setting(method, "nb", int, "N", "best sites, the elite among them")
    setting(method, "nre", int, "N", "bees at each elite site")
    setting(method, "nrb", int, "N", "bees at each other best site")
    setting(method, "ngh", int, "N", "the largest Hamming distance of a move")
    _model_options(parser)
    _matpower_options(parser)
    return parser


def _model_options(parser: Parser) -> None:
    group = parser.add_argument_group("MPS, LP and SMPS models")
    group.add_argument(
        "--master-vars", metavar="NAMES", action="append", default=[],
        help="continuous variables to keep in the master, by commas; * matches anything",
    )  # fmt: skip
    group.add_argument(
        "--relax-recourse", action="store_true", help="make integer recourse continuous"
    )


def _matpower_options(parser: Parser) -> None:
    group = parser.add_argument_group("MATPOWER files")
    group.add_argument("--storage-cost", type=float, metavar="COST", help="allow storage, per MWh")
    group.add_argument(
        "--curtailment-cost", type=float, metavar="COST", help="allow shedding, per MWh"
    )


def command_parser(name: str) -> Parser:
    parser = Parser(
        prog=f"bbha {name}", description=COMMANDS[name][0].upper() + COMMANDS[name][1:] + "."
    )
    add = parser.add_argument
    if name in ("check", "evaluate", "export"):
        add("case", metavar="CASE", help=CASE_HELP + f"; or {MODEL_HELP}" * (name == "check"))
        _matpower_options(parser)
    if name == "check":
        _model_options(parser)
    elif name == "init":
        add(
            "folder",
            metavar="DIR",
            type=Path,
            nargs="?",
            default=Path("my-case"),
            help="where to write it (default: my-case)",
        )
    elif name == "import":
        _import_arguments(parser)
    elif name == "generate":
        add("folder", metavar="DIR", type=Path, help="where to write the case")
        add("--buses", type=int, default=46, metavar="N", help="how many (default: 46)")
        add(
            "--periods",
            type=int,
            metavar="N",
            help="half hours, where 1 gives a peak-load case without storage (default: 48); "
            "with --weather, hours (default: 24)",
        )
        add(
            "--weather",
            action="store_true",
            help="a yearly study with fuel costs, wind, solar and batteries",
        )
        add("--scenarios", type=int, default=1, metavar="N", help="weighted days (default: 1)")
        add(
            "--seed",
            type=int,
            default=0,
            metavar="N",
            help="the same seed gives the same case (default: 0)",
        )
    elif name == "evaluate":
        add(
            "plan",
            metavar="PLAN",
            nargs="*",
            help="new circuits as FROM-TO=COUNT, such as 2-6=4; or a table with the columns "
            "from, to, circuits; or a result.json. None prices the network as it is",
        )
        add("--out", metavar="DIR", type=Path, help="also write the operation's tables there")
    elif name == "export":
        add("file", metavar="FILE", type=Path, help="the MPS file to write")
        add("--force", action="store_true", help="overwrite it if it exists")
    elif name == "report":
        add("folder", metavar="DIR", type=Path, help="the run's --out folder")
    elif name == "gather":
        add(
            "folders",
            metavar="DIR",
            type=Path,
            nargs="+",
            help="searched for result.json at any depth",
        )
        add("--csv", metavar="FILE", type=Path, help="also write a row per run to this new file")
    return parser


def _import_arguments(parser: Parser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE.m", type=Path, help="a MATPOWER case, format version 2")
    add("folder", metavar="DIR", type=Path, help="where to write the case")
    for flag, default, metavar, text in (
        ("--growth", 1.0, "FACTOR", "multiplies demand"),
        (
            "--generation-growth",
            None,
            "FACTOR",
            "multiplies generators' maxima (default: as --growth)",
        ),
        ("--cost-fixed", 2000.0, "COST", "of every new circuit"),
        ("--cost-per-mw", 5.0, "COST", "added per MW of a circuit's rating"),
        (
            "--cost-per-pu",
            50000.0,
            "COST",
            "added per unit of its reactance, which stands for length",
        ),
        ("--storage-cost", None, "COST", "per MWh of capacity (default: no storage)"),
        ("--curtailment-cost", 10000.0, "COST", "per MWh not served"),
    ):
        add(
            flag,
            type=float,
            default=default,
            metavar=metavar,
            help=text + ("" if default is None else f" (default: {default:g})"),
        )
    add(
        "--max-new",
        type=int,
        default=2,
        metavar="N",
        help="new circuits allowed beside each branch (default: 2)",
    )
    add("--gencost", action="store_true", help="keep mpc.gencost, as a cost per MWh")
    add("--bus-names", action="store_true", help="name buses by mpc.bus_name, not by number")
    add(
        "--profile",
        metavar="NAME",
        help="short-peak, long-peak, summer, winter, or a table of time and load (default: "
        "peak load only)",
    )
