"""``qto_rhc report``: a page or pictures from a run record or a bag."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qto_rhc_ros.cli.arguments import overrides
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.config.loading import config_from_parameters, load_config
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.records.bag import read_bag
from qto_rhc_ros.records.bag_contents import is_bag
from qto_rhc_ros.records.output_file import check_writable, replacing
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.records.record import RunRecord, run_parameters
from qto_rhc_ros.records.summary import TOLERANCE
from qto_rhc_ros.report.comparison import compare
from qto_rhc_ros.report.figures import charts
from qto_rhc_ros.report.headlines import Headline, as_text
from qto_rhc_ros.report.overview import overview
from qto_rhc_ros.report.page import page, report_headlines
from qto_rhc_ros.report.style import render
from qto_rhc_ros.report.view import View, make_view

_CODE = ("plant.model", "plant.constraints", "plant.xacro_args")  # never run on a record's word


def run(arguments: Namespace, terminal: Terminal) -> int:
    """Write the report. A run that did not settle still gives one, and the status 0."""
    terminal.progress(f"Reading {arguments.run}")
    record = _read(arguments)
    source = Path(arguments.run)
    out = arguments.out
    if out is None and arguments.png is None:
        out = f"{source.resolve()}.html" if source.is_dir() else str(source.with_suffix(".html"))
    if out is not None:
        check_writable(out, inputs=[arguments.run, arguments.config or ""])
    if arguments.png is not None:
        _make_folder(Path(arguments.png))

    trusted = arguments.config is not None or _code_is_given(record, overrides(arguments))
    comparison = compare(record, trusted, terminal.progress)
    view = make_view(record, comparison, arguments.tolerance or TOLERANCE)
    lines = report_headlines(view)
    if out is not None:
        text = page(view, source.resolve().name, terminal.progress)
        with replacing(out) as file:
            file.write(text.encode(errors="replace"))
        lines.append(Headline("page", out))
    if arguments.png is not None:
        _write_pictures(view, Path(arguments.png), terminal)
        lines.append(Headline("pictures", arguments.png))
    if comparison.note:
        terminal.note(comparison.note)
    terminal.result(as_text(lines))
    return 0


def _read(arguments: Namespace) -> RunRecord:
    """Return the record with its own parameters, but the model of --config and each --set."""
    changes = overrides(arguments)
    given = None
    if arguments.config is not None:
        given = run_parameters(load_config(arguments.config, changes))
        changes |= {name: given.get(name) for name in _CODE}
    if is_bag(arguments.run):
        record = read_bag(arguments.run, given, arguments.topic)
    else:
        record = read_record(arguments.run, given)
    if not changes:
        return record
    if given is not None:
        _require_same_names(record, given, arguments.run)
    trusted = given is not None or _code_is_given(record, changes)
    parameters = run_parameters(config_from_parameters({**record.parameters, **changes}), trusted)
    _require_same_names(record, parameters, arguments.run)
    return replace(record, parameters=parameters)


def _code_is_given(record: RunRecord, changes: Mapping[str, Any]) -> bool:
    """Whether --set names the model, and whatever else the record would have run."""
    return all(name in changes for name in _CODE if name in record.parameters)


def _require_same_names(record: RunRecord, parameters: Mapping[str, Any], path: str) -> None:
    names = (*parameters["plant.states"], *parameters["plant.inputs"])
    if names != record.states + record.inputs:
        raise RecordError(
            f"{path} holds {', '.join(record.states + record.inputs)}, but the parameters given "
            f"are for {', '.join(names)}"
        )


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RecordError(f"cannot make the folder {folder}: {error.strerror}") from error
    check_writable(folder / "overview.png")


def _write_pictures(view: View, folder: Path, terminal: Terminal) -> None:
    for name, draw in [("overview", overview), *((c.name, c.draw) for c in charts(view))]:
        terminal.progress(f"Drawing {name}.png")
        with replacing(folder / f"{name}.png") as file:
            file.write(render(partial(draw, view), "png"))
