"""``qto_rhc fit``: a parameter file whose model predicts the machine's recordings."""

from __future__ import annotations

import re
import shlex
import textwrap
from argparse import Namespace
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from qto_rhc_ros.cli.arguments import overrides
from qto_rhc_ros.cli.terminal import Terminal
from qto_rhc_ros.commissioning.fitting.fit import Fit, fit
from qto_rhc_ros.commissioning.fitting.suspects import Suspect, column_flags, explain
from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns
from qto_rhc_ros.commissioning.rewriting import rewritten
from qto_rhc_ros.config.loading import load_config, locate
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.plants.urdf.elements import INERTIAL_VALUES
from qto_rhc_ros.records.output_file import check_writable, replacing
from qto_rhc_ros.records.recording import Recording, read_recording
from qto_rhc_ros.report.fit_figure import fit_figure
from qto_rhc_ros.report.style import image_format, render

_WIDTH = 100


def run(arguments: Namespace, terminal: Terminal) -> int:
    """Fit, print the result and draw it. Return 1, and write no file, if the fit is poor."""
    changes = overrides(arguments)
    config = load_config(arguments.config, changes)
    out, plot = arguments.out, arguments.plot or str(Path(arguments.out).with_suffix(".png"))
    kind = image_format(plot)
    _check_outputs(out, plot, arguments, config)
    unknowns = Unknowns.of(config, _listed(arguments.only), _listed(arguments.keep))
    columns, box = dict(arguments.column), config.adaptation.box
    runs, checks = (
        [
            read_recording(p, config.plant, columns, arguments.topic, terminal.progress)
            for p in paths
        ]
        for paths in (arguments.runs, arguments.check)
    )
    result = fit(unknowns, box, runs, checks, terminal.progress)
    terminal.progress(f"Drawing {plot}")
    with replacing(plot) as file:
        file.write(render(partial(fit_figure, result), kind))
    terminal.result("\n\n".join([_values(result), _errors(result, checks)]) + "\n")

    if result.is_poor or result.far_off:
        suspected = (checks or runs)[0] if result.is_poor else runs[0]
        found = explain(result, box, suspected, unknowns, terminal.progress)
        if found or result.is_poor:
            terminal.result(
                f"{_verdict(result, found, suspected)}\n{out} is not written. See {plot}."
            )
            return 1
        terminal.note(f"{', '.join(result.far_off)} changed over tenfold. Check the units.")
    text, is_edited = rewritten(arguments.config, changes | unknowns.parameters(result.values), out)
    with replacing(out) as file:
        file.write(text.encode())
    if not is_edited:
        terminal.note(f"{arguments.config} can't be edited in place, so {out} lacks its comments.")
    terminal.result(f"The fit is good. Wrote {out} and {plot}.")
    return 0


def _check_outputs(out: str, plot: str, arguments: Namespace, config: Config) -> None:
    inputs = [str(locate(arguments.config)), *arguments.runs, *arguments.check]
    inputs += [str(file) for bag in inputs if Path(bag).is_dir() for file in Path(bag).iterdir()]
    for model in (config.plant.model, config.plant.constraints or ""):
        inputs += [model, model.rpartition(":")[0]]
    if Path(out).resolve() == Path(plot).resolve():
        raise RecordError(f"the plot would take the place of {out}; name it with --plot")
    check_writable(out, inputs)
    check_writable(plot, inputs)


def _listed(flags: Sequence[str]) -> list[str]:
    return [name.strip() for flag in flags for name in flag.split(",") if name.strip()]


def _values(result: Fit) -> str:
    unknowns, is_fitted = result.unknowns, np.isfinite(result.deviations)
    rows = [("", "file", "fitted", "± 1σ")] + [
        (
            unknowns.names[i],
            *(f"{v[i]:.4g}" for v in (unknowns.given, result.values)),
            f"{sure:.2g}",
        )
        for i, sure in enumerate(result.deviations)
        if is_fitted[i]
    ]
    lines = [f"Fitted to {result.seconds:.3g} s of motion."]
    if result.wild_samples:
        lines[0] += f" {result.wild_samples} wild samples were left out."
    lines += _table(rows) if is_fitted.any() else []
    names, kept = np.array(unknowns.names), unknowns.chosen & ~is_fitted
    for title, group in (
        ("Not told apart from 0, so left at 0", kept & (unknowns.given == 0)),
        ("Not determined, so left as in the file; the fitted values make up for them",
         kept & (unknowns.given != 0)),
    ):  # fmt: skip
        if group.any():
            lines.append(
                textwrap.fill(f"{title}: {_grouped(names[group])}.", _WIDTH, break_long_words=False)
            )
    return "\n".join(lines)


def _grouped(names: Iterable[str]) -> str:
    """Name a link, or ``drive.lag``, only once: ``forearm_{ixx,iyy}``."""
    groups: dict[str, list[str]] = {}
    for name in names:
        match = re.fullmatch(rf"(.+_)({'|'.join(INERTIAL_VALUES)})|(.+ of )(.+)", name)
        start, end = filter(None, match.groups()) if match else (name, "")
        groups.setdefault(start, []).append(end)
    return ", ".join(
        start + (f"{{{','.join(ends)}}}" if len(ends) > 1 else ends[0])
        for start, ends in groups.items()
    )


def _errors(result: Fit, checks: Sequence[Recording]) -> str:
    where = ", ".join(check.name for check in checks) or "parts held back from a first fit"
    before, after = result.before, result.after
    rows = [("", "before", "after", "unexplained")] + [
        (name, f"{before.error[j]:.3g}", f"{after.error[j]:.3g}", f"{after.unexplained[j]:.0%}")
        for j, name in enumerate(result.unknowns.plant.states)
        if np.isfinite(after.unexplained[j])
    ]
    return "\n".join(
        [f"Error (rms) of predictions {result.ahead:g} s ahead, on {where}:", *_table(rows)]
    )


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    width = max(len(row[0]) for row in rows)
    return [f"  {row[0]:{width}}" + "".join(f"{cell:>13}" for cell in row[1:]) for row in rows]


def _verdict(result: Fit, found: Sequence[Sequence[Suspect]], recording: Recording) -> str:
    worst = result.unknowns.plant.states[int(np.nanargmax(result.after.unexplained))]
    lines = [f"The fit is poor: {result.unexplained:.0%} of the motion of {worst} is unexplained."]
    if not result.is_poor:
        lines = [f"The fit is doubtful: it changes {', '.join(result.far_off)} over tenfold."]
    if not found:
        return (
            f"{lines[0]}\nNo wrong sign, order or unit explains that. The model may lack "
            "something, such as flex or backlash,\nor the recorded effort may not be the one "
            "that acted."
        )
    causes = ", and ".join(" or ".join(s.cause for s in group[:3]) for group in found)
    lines.append(f"It would be good if {causes}.")
    if flags := column_flags([group[0] for group in found], recording):
        options = " ".join(f"--column {shlex.quote(flag)}" for flag in flags)
        lines.append(f"If the machine is so, mend it there. If only the file is, add: {options}")
    return "\n".join(lines)
