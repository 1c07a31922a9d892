"""Every subcommand's arguments. A subcommand NAME is carried out by ``cli.NAME.run``."""

from __future__ import annotations

import argparse
import math
from typing import Any, NoReturn

_CONFIG = "a parameter file, or the name of a shipped one such as pendulum"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from importlib import metadata

        try:
            print(f"qto_rhc {metadata.version('qto_rhc_ros')}")
        except metadata.PackageNotFoundError:
            print("qto_rhc (a checkout that is not installed)")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    parser = _Parser(prog="qto_rhc", description="Quasi time optimal receding horizon control.")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        description = f"{purpose[0].upper()}{purpose[1:]}."
        subparser = commands.add_parser(name, help=purpose, description=description)
        subparser.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="override a parameter, such as adaptation.box=[0.2,0.2]; any number of times",
        )
        return subparser

    init = command("init", "write a commented parameter file for a model")
    init.add_argument(
        "model",
        metavar="MODEL",
        help="a built-in name, FILE.py:FUNCTION, MODULE:FUNCTION, a URDF or xacro file, or the "
        "topic /robot_description",
    )
    init.add_argument("--out", metavar="FILE.yaml", help="a new file (default: print it)")

    design = command("design", "check a parameter file, and print K, H and alpha")
    design.add_argument("config", metavar="CONFIG", help=_CONFIG)
    design.add_argument("--json", action="store_true", help="print one JSON object")

    for name, purpose in (
        ("simulate", "run the closed loop without ROS, as fast as it computes"),
        ("demo", "run the controller and the simulator as ROS 2 nodes, with a live line"),
    ):
        run = command(name, purpose)
        run.epilog = "The exit status is 1 if the run did not settle."
        _add_run_arguments(run)
        run.add_argument("--out", metavar="RUN.csv", help="write the run record there")

    report = command("report", "draw the figures of a run")
    report.add_argument("run", metavar="RUN", help="a run record, or a rosbag2 folder or file")
    report.add_argument("--out", metavar="FILE.html", help="the page (default: RUN with .html)")
    report.add_argument("--png", metavar="DIR", help="write PNG files; a page only with --out")
    report.add_argument(
        "--config",
        metavar="CONFIG",
        help="the file that gives the model, and all parameters where RUN has none",
    )
    _add_topic(report)
    _add_tolerance(report)

    probe = command("probe", "move each joint a little, to check its sign and to record a run")
    probe.epilog = "The exit status is 1 if the probe had to stop."
    _add_probe_arguments(probe)

    fit = command("fit", "fit the model, friction, lag and delay to recorded runs")
    fit.epilog = "The exit status is 1 if the model can't explain the runs."
    _add_fit_arguments(fit)

    sweep = command("sweep", "simulate over ranges of one or two parameters, on all cores")
    _add_run_arguments(sweep)
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="VALUES is A,B,C or FIRST:LAST:COUNT; a number sets every entry of a vector",
    )
    sweep.add_argument(
        "--out", metavar="FILE.png", default="sweep.png", help="the plot (default: sweep.png)"
    )
    return parser


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the parameters given with ``--set``. Raises ConfigError."""
    from qto_rhc_ros.config.loading import parse_override

    return dict(parse_override(text) for text in arguments.set)


def _add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help=_CONFIG)
    parser.add_argument(
        "--duration",
        type=_positive,
        metavar="S",
        help="seconds after the first command (default: until it has settled)",
    )
    _add_tolerance(parser)


def _add_probe_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help=_CONFIG)
    parser.add_argument("--out", metavar="RUN.csv", required=True, help="the run record")
    parser.add_argument(
        "--robot",
        nargs=argparse.REMAINDER,
        help="move the machine on the ROS 2 topics, not the simulated one. It comes last; what "
        "follows goes to ROS, such as --ros-args -r __ns:=/left",
    )
    parser.add_argument(
        "--reach",
        type=_positive,
        metavar="R",
        help="how far a joint may go from where it starts, in rad or m (default: 0.25, or less)",
    )
    parser.add_argument(
        "--duration", type=_positive, metavar="S", help="seconds (default: by the machine's pace)"
    )


def _add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help=_CONFIG)
    parser.add_argument("runs", metavar="RUN", nargs="+", help="a run record, a bag or a CSV file")
    parser.add_argument(
        "--out", metavar="FILE.yaml", required=True, help="CONFIG again, with the fitted values"
    )
    parser.add_argument("--plot", metavar="FILE.png", help="the figure (default: --out with .png)")
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        type=_pair,
        metavar="NAME=HEADER",
        help="the column that holds time, a state or an input, such as pole/position=q1. "
        "'-q1 [deg]+pi' also reverses it, states its unit and moves its zero",
    )
    for flag, metavar, purpose in (
        ("--check", "RUN", "judge the fit on this run, in place of a part that is held back"),
        ("--only", "NAMES", "fit only these, such as length,drive.friction or 'forearm_*'"),
        ("--keep", "NAMES", "leave these as they are in CONFIG"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar=metavar, help=purpose)
    _add_topic(parser)


def _add_topic(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--topic",
        action="append",
        default=[],
        metavar="NAME",
        help="a bag's topic of states or of commands, where it has several; once for each",
    )


def _add_tolerance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tolerance",
        type=_positive,
        metavar="E",
        help="settled means every state stays this near its goal (default: 0.05)",
    )


def _pair(text: str) -> tuple[str, str]:
    name, _, header = (part.strip() for part in text.partition("="))
    if not (name and header):
        raise argparse.ArgumentTypeError(f"{text!r} must have the form NAME=HEADER")
    return name, header


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number above 0")
    return value
