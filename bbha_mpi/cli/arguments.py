"""Every command's arguments. Imports nothing heavy, so that --help is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

import bbha_mpi
from bbha_mpi.errors import InputError
from bbha_mpi.settings import METHODS, SOLVERS, Settings

COMMANDS = {
    "init": "write a commented starter case, or a copy of a bundled one",
    "check": "validate a case, and print its size, islands, adequacy and coefficient ranges",
    "import": "turn a MATPOWER file or a PyPSA network into an editable case",
    "apply": "write a run's plan into a copy of the MATPOWER file or PyPSA network it came from",
    "generate": "make a seeded, plausible meshed network of any size",
    "reduce": "turn a year into a few weighted days",
    "evaluate": "price a plan of your own, and show where it sheds load",
    "export": "write the undecomposed model as an MPS file",
    "report": "appraise the plan of a finished, running or killed run, and write its report",
    "compare": "set the results of two runs side by side",
    "regret": "price the plans of several runs in every future, and show what each would regret",
    "gather": "collect the results of many runs, and count how often each project is built",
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
    text = "begin from a run's folder, or from any plan that evaluate takes, of a changed case too"
    add("--start", metavar="PLAN", action="append", default=[], help=text)
    _set_option(parser)
    _quiet_option(parser)

    def setting(group: Any, name: str, kind: type, metavar: str, text: str) -> None:
        default = getattr(Settings, name.replace("-", "_"))
        text += "" if default is None else f" (default: {default:g})"
        group.add_argument(f"--{name}", type=kind, metavar=metavar, help=text)

    setting(parser, "checkpoint-every", float, "SECONDS", "time between checkpoints")
    setting(parser, "alternatives", int, "N", "also report so many other good plans")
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


def _set_option(parser: Parser) -> None:
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[],
        help="override a key of the case, such as storage_cost=90 or stages.2040.co2_cap_t=1e6",
    )  # fmt: skip


def _quiet_option(parser: Parser) -> None:
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")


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
    description = COMMANDS[name][0].upper() + COMMANDS[name][1:] + "."
    parser = Parser(prog=f"bbha {name}", description=description)
    if name in ("check", "evaluate", "export", "reduce", "regret"):
        text = CASE_HELP + f"; or {MODEL_HELP}" * (name == "check")
        takes_networks = name not in ("reduce", "regret")
        parser.add_argument("case", metavar="CASE", help=text if takes_networks else "a case")
        _set_option(parser)
        if takes_networks:
            _matpower_options(parser)
    globals()[f"_{name}"](parser)
    _quiet_option(parser)
    return parser


def _folder(parser: Parser, text: str = "where to write the case", **options: Any) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help=text, **options)


def _number(parser: Parser, flag: str, default: float | None, metavar: str, text: str) -> None:
    text += "" if default is None else f" (default: {default:g})"
    kind = int if metavar == "N" else float
    parser.add_argument(flag, type=kind, default=default, metavar=metavar, help=text)


def _init(parser: Parser) -> None:
    _folder(parser, "where to write it (default: my-case)", nargs="?", default=Path("my-case"))
    parser.add_argument("--from", dest="case", metavar="CASE", help="a bundled case, or any other")


def _check(parser: Parser) -> None:
    _model_options(parser)


def _import(parser: Parser) -> None:
    add = parser.add_argument
    text = "a MATPOWER case (.m), or a PyPSA network (.nc, or a folder of CSV files)"
    add("file", metavar="FILE", type=Path, help=text)
    _folder(parser)
    for option in (
        ("--growth", 1.0, "FACTOR", "multiplies demand"),
        ("--generation-growth", None, "FACTOR", "multiplies generation (default: as --growth)"),
        (
            "--max-new",
            None,
            "N",
            "new circuits beside each branch (default: the network's limit, or 2)",
        ),
        ("--cost-fixed", 2000.0, "COST", "of every new circuit that has no cost of its own"),
        ("--cost-per-mw", 5.0, "COST", "added per MW of its rating"),
        ("--cost-per-pu", 50000.0, "COST", "added per unit of reactance, which stands for length"),
        ("--storage-cost", None, "COST", "per MWh of capacity (default: no new storage)"),
        (
            "--curtailment-cost",
            None,
            "COST",
            "per MWh not served (default: the network's, or 10000)",
        ),
    ):
        _number(parser, *option)
    text = "go on without what a case cannot hold, which is otherwise refused"
    parser.add_argument("--leave-out", action="store_true", help=text)
    text = "keep PyPSA's own model, with lines and links of any size and no further shedding"
    parser.add_argument_group("PyPSA networks").add_argument(
        "--continuous", action="store_true", help=text
    )
    add = parser.add_argument_group("MATPOWER files").add_argument
    add("--gencost", action="store_true", help="keep mpc.gencost, as a cost per MWh")
    add("--bus-names", action="store_true", help="name buses by mpc.bus_name, not by number")
    text = "short-peak, long-peak, summer, winter, or a table of time and load"
    add("--profile", metavar="NAME", help=f"{text} (default: peak load only)")


def _apply(parser: Parser) -> None:
    add = parser.add_argument
    add("run", metavar="RUN", type=Path, help="the run's --out folder")
    add("original", metavar="ORIGINAL", type=Path, help="the file that its case was imported from")
    add("copy", metavar="OUT", type=Path, help="the copy to write: a .m or .nc file, or a folder")
    add("--year", metavar="YEAR", type=int, help="take what is built by then (default: all)")


def _generate(parser: Parser) -> None:
    _folder(parser)
    _number(parser, "--buses", 46, "N", "how many")
    text = "half hours, where 1 gives a peak-load case without storage (default: 48)"
    _number(parser, "--periods", None, "N", f"{text}; with --weather, hours (default: 24)")
    text = "a yearly study with fuel costs, wind, solar and batteries"
    parser.add_argument("--weather", action="store_true", help=text)
    _number(parser, "--scenarios", 1, "N", "weighted days")
    _number(parser, "--projects", 0, "N", "a list of so many in three stages; implies --weather")
    _number(parser, "--seed", 0, "N", "the same seed gives the same case")


def _reduce(parser: Parser) -> None:
    _folder(parser)
    _number(parser, "--days", 12, "N", "how many to keep, the hardest among them")
    text = "choose them by what this run's plan does on every day; may be repeated"
    parser.add_argument("--plan", metavar="RUN", action="append", help=text)


def _evaluate(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "plan", metavar="PLAN", nargs="*",
        help="new circuits as FROM-TO=COUNT or NAME=COUNT, with any @YEAR, such as 2-6=4; "
        "or a table of from, to and circuits; or a run's folder or result.json. None builds no "
        "circuit",
    )  # fmt: skip
    text = "take storage and generation from the result.json, in place of sizing them afresh"
    add("--keep-sizes", action="store_true", help=text)
    text = "price one year, with what is built by then (default: the whole horizon)"
    add("--year", metavar="YEAR", type=int, help=text)
    add("--future", metavar="NAME", help="price it as if that future were certain")
    add("--time-limit", metavar="SECONDS", type=float, help="stop then, and give what is known")
    add("--out", metavar="DIR", type=Path, help="also write a result, tables and a report there")


def _export(parser: Parser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the MPS file to write")
    parser.add_argument("--force", action="store_true", help="overwrite it if it exists")


def _report(parser: Parser) -> None:
    _folder(parser, "the run's --out folder")


def _compare(parser: Parser) -> None:
    parser.add_argument("folders", metavar="DIR", type=Path, nargs=2, help="a run's --out folder")


def _regret(parser: Parser) -> None:
    add = parser.add_argument
    add("runs", metavar="RUN", nargs="+", help="a run's --out folder, or its result.json")
    text = "also write a row per plan and future to this new file"
    add("--csv", metavar="FILE", type=Path, help=text)


def _gather(parser: Parser) -> None:
    add = parser.add_argument
    add("folders", metavar="DIR", type=Path, nargs="+", help="searched for runs at any depth")
    add("--csv", metavar="FILE", type=Path, help="also write a row per run to this new file")
