"""Why a model does not explain a recording: a wrong sign, order, unit or zero."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qto_rhc_ros.commissioning.fitting.descent import SAYINGS, Trial, Weights, cost, descend
from qto_rhc_ros.commissioning.fitting.fit import Fit, fit, time_ahead, with_doubts
from qto_rhc_ros.commissioning.fitting.motion import Motion
from qto_rhc_ros.commissioning.fitting.prediction import Predictor
from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns
from qto_rhc_ros.commissioning.fitting.windows import Span, Windows, moving_spans
from qto_rhc_ros.errors import RecordError
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.plants.periodicity import periodic_states
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.records.headings import Heading
from qto_rhc_ros.records.recording import TIME, Recording

_EXCERPT = 4000  # rows, on which the suspects are tried
_WINDOWS = 6
_MOST_FAULTS = 3  # at once, such as milliseconds, degrees and the zero
_BETTER = 0.8  # a suspect must leave at most this share of what was unexplained
_ALIKE = 1.1  # suspects within this factor can't be told apart
_REFITS = 2  # in a round: the file's values are rough, so the likeliest suspect may be wrong
_ROUGH_STEPS = 12  # of the integrator, in a window
_STEPS = 3  # of a rough fit for each suspect
_ROUGHLY = 0.1  # the share of the motion that such a fit may miss


@dataclass(frozen=True)
class Reading:
    """Another way to read one signal: from another's place, reversed, in a unit, or moved."""

    name: str
    source: str = ""
    sign: int = 1
    unit: str = ""
    shift: float = 0.0

    @property
    def factor(self) -> float:
        """What the file's numbers are multiplied by."""
        return self.sign * (Heading("", "", self.unit).size(interface_of(self.name)) or 1.0)


@dataclass(frozen=True)
class Suspect:
    """A likely mistake, as a clause for a message, and the readings that would undo it."""

    cause: str
    readings: tuple[Reading, ...]

    def undone(self, recording: Recording, plant: Plant) -> Recording:
        """Return `recording` as it would be without this mistake."""
        state, effort, pace = recording.state.copy(), recording.effort.copy(), 1.0
        for reading in self.readings:
            if reading.name == TIME:
                pace = reading.factor
                continue
            names, old, new = plant.states, recording.state, state
            if reading.name in plant.inputs:
                names, old, new = plant.inputs, recording.effort, effort
            values = old[:, names.index(reading.source or reading.name)]
            new[:, names.index(reading.name)] = reading.factor * values + reading.shift
        time, sent = pace * recording.time, pace * recording.command_time
        return replace(recording, time=time, state=state, command_time=sent, effort=effort)


def explain(
    failed: Fit,
    box: np.ndarray,
    recording: Recording,
    unknowns: Unknowns,
    progress: Callable[[str], None] = lambda _: None,
) -> list[list[Suspect]]:
    """Return the mistakes without which `recording` fits well, or nothing.

    Each entry lists the mistakes that explain it alike, the likeliest first.
    """
    recording, found = _excerpt(recording, failed, box), list[list[Suspect]]()
    shares = np.nan_to_num(failed.after.unexplained)
    is_missed = (shares >= shares.max() / 2) | (not failed.is_poor)
    joints = {joint_of(name) for name in itertools.compress(unknowns.plant.states, is_missed)}
    for _ in range(_MOST_FAULTS):
        groups = ranked(unknowns, box, recording, joints=joints, progress=progress)
        for group in groups[:_REFITS]:
            progress(f"Fitting as if {group[0].cause}")
            with contextlib.suppress(RecordError):
                again = fit(unknowns, box, [group[0].undone(recording, unknowns.plant)])
                if not again.is_poor and not again.far_off:
                    return [*found, group]
        if not groups:
            break
        found.append(groups[0])
        recording = groups[0][0].undone(recording, unknowns.plant)
    return []


def ranked(
    unknowns: Unknowns,
    box: np.ndarray,
    recording: Recording,
    *,
    wiring_only: bool = False,
    joints: Collection[str] = (),
    progress: Callable[[str], None] = lambda _: None,
) -> list[list[Suspect]]:
    """Return the suspects without which a rough fit does better, best first, in groups.

    In a machine of more than two joints, only those that concern one of `joints` are tried.
    """
    plant, predictor = unknowns.plant, Predictor(unknowns.plant, unknowns.drives, _ROUGH_STEPS)

    def misfit(recording: Recording) -> float:
        motions = [Motion.of(recording, plant)]
        ahead = time_ahead(motions, unknowns)
        spans = moving_spans(motions, 2 * ahead, box, _WINDOWS)
        windows = Windows.cut(motions, spans or [Span(0, range(len(recording.time))[-50:])], plant)
        trial = Trial.of(predictor, windows, windows.first, unknowns.given)
        doubtful, length = with_doubts(unknowns, trial, windows, ahead), windows.time.shape[1]
        scatter = np.fmax(windows.noise, _ROUGHLY * windows.variation) + 1e-12
        weights = Weights(np.tile(scatter, (length, 1)), np.full((length, 1), length / SAYINGS))
        trial = descend(
            predictor, windows, doubtful, trial, unknowns.chosen, fixed=weights, steps=_STEPS
        )
        return 1 + cost(trial, weights, doubtful) / len(windows.spans)

    scored, limit = [], _BETTER * misfit(recording)
    measured = set(itertools.compress(plant.states, np.isfinite(recording.state).any(axis=0)))
    for suspect in itertools.chain(_wiring(plant), () if wiring_only else _units(plant)):
        readings = [r for r in suspect.readings if r.name in {TIME, *measured, *plant.inputs}]
        concerned = {joint_of(reading.name) for reading in readings}
        if joints and len(_sensors(plant)) > 2 and not concerned & {"", *joints}:
            continue
        progress(f"Trying whether {suspect.cause}")
        if readings and (score := misfit(suspect.undone(recording, plant))) < limit:
            scored.append((score, replace(suspect, readings=tuple(readings))))
    groups: list[tuple[float, list[Suspect]]] = []
    for score, suspect in sorted(scored, key=lambda pair: round(pair[0], 4)):
        if not groups or score > _ALIKE * groups[-1][0] + 1e-4:
            groups.append((score, []))
        if all(suspect.readings != other.readings for other in groups[-1][1]):
            groups[-1][1].append(suspect)
    return [group for _, group in groups]


def column_flags(suspects: Sequence[Suspect], recording: Recording) -> list[str]:
    """Return the values of ``--column`` that read a file without these mistakes, if any can."""
    readings: dict[str, Reading] = {}
    for suspect in suspects:
        earlier = dict(readings)
        for new in suspect.readings:
            source = new.source or new.name
            old = earlier.get(source, Reading(source, source))
            shift = new.factor * old.shift + new.shift
            sign, unit = old.sign * new.sign, new.unit or old.unit
            readings[new.name] = Reading(new.name, old.source, sign, unit, shift)
    if any(r.source not in recording.headings or not r.sign for r in readings.values()):
        return []
    return [
        f"{name}={'-' * (r.sign < 0)}{recording.headings[r.source]}{f' [{r.unit}]' * bool(r.unit)}"
        + ("+pi" if abs(r.shift) == math.pi else f"{r.shift:+.5f}" * bool(r.shift))
        for name, r in readings.items()
    ]


def _wiring(plant: Plant) -> Iterator[Suspect]:
    sensors = _sensors(plant)
    for name in plant.inputs:
        yield Suspect(
            f"the motor of {joint_of(name)} has the wrong sign", (Reading(name, sign=-1),)
        )
        yield Suspect(f"the motor of {joint_of(name)} gives no effort", (Reading(name, sign=0),))
    for joint, names in sensors.items():
        turned = tuple(Reading(name, sign=-1) for name in names)
        yield Suspect(f"the sensor of {joint} has the wrong sign", turned)
        if (speed := f"{joint}/velocity") in names:
            yield Suspect(f"{speed} alone has the wrong sign", (Reading(speed, sign=-1),))
        if motors := [Reading(name, sign=-1) for name in plant.inputs if joint_of(name) == joint]:
            yield Suspect(f"{joint} turns the other way than in the model", (*turned, *motors))
    for a, b in itertools.combinations(plant.inputs, 2):
        cause = f"the commands of {joint_of(a)} and {joint_of(b)} are swapped"
        yield Suspect(cause, (Reading(a, b), Reading(b, a)))
    for (a, these), (b, those) in itertools.combinations(sensors.items(), 2):
        if list(map(interface_of, these)) == list(map(interface_of, those)):
            swapped = map(Reading, these + those, those + these)
            yield Suspect(f"the sensors of {a} and {b} are swapped", tuple(swapped))
    for name in itertools.compress(plant.states, periodic_states(plant.dynamics)):
        for words, shift in (
            ("half", math.pi),
            ("a quarter", math.pi / 2),
            ("a quarter", -math.pi / 2),
        ):
            if interface_of(name) == "position":
                cause = f"the zero of {name} is {words} of a turn from the model's"
                yield Suspect(cause, (Reading(name, shift=shift),))


def _units(plant: Plant) -> Iterator[Suspect]:
    sensors = _sensors(plant)
    clocks = [("milliseconds", "ms"), ("microseconds", "us"), ("nanoseconds", "ns")]
    for words, unit in clocks:
        yield Suspect(f"the time is in {words}", (Reading(TIME, unit=unit),))
    small = tuple(Reading(name, unit="mNm") for name in plant.inputs)
    yield Suspect("the efforts are in thousandths, such as mN·m", small)
    groups = {"the states": [name for names in sensors.values() for name in names]}
    if len(sensors) > 1:
        groups |= {f"the states of {joint}": names for joint, names in sensors.items()}
    for kind, plural in (("position", "the positions"), ("velocity", "the velocities")):
        groups[plural] = [name for name in plant.states if interface_of(name) == kind]
    for subject, names in groups.items():
        for words, unit in (("degrees", "deg"), ("turns", "rev"), ("millimetres", "mm")):
            readings = tuple(
                Reading(name, unit=unit + "/s" * (interface_of(name) == "velocity"))
                for name in names
            )
            yield Suspect(f"{subject} are in {words}", readings)
            if unit == "deg":  # two faults that hide each other
                both = (*readings, Reading(TIME, unit="ms"))
                yield Suspect(f"{subject} are in degrees, and the time is in milliseconds", both)
    speeds = tuple(Reading(name, unit="rpm") for name in groups["the velocities"])
    yield Suspect("the velocities are in turns a minute", speeds)


def _sensors(plant: Plant) -> dict[str, list[str]]:
    """Each joint's position and velocity."""
    sensors: dict[str, list[str]] = {}
    for name in sorted(plant.states, key=interface_of):
        if interface_of(name) in ("position", "velocity"):
            sensors.setdefault(joint_of(name), []).append(name)
    return sensors


def _excerpt(recording: Recording, failed: Fit, box: np.ndarray) -> Recording:
    """Of a long recording, the part in which the states vary most."""
    rows = max(_EXCERPT, round(24 * failed.ahead / failed.motions[0].spacing))
    pieces = [slice(start, start + rows) for start in range(0, len(recording.time) - rows, rows)]
    if not pieces:
        return recording
    best = max(pieces, key=lambda p: np.nansum(np.abs(np.diff(recording.state[p], axis=0)) / box))
    return replace(recording, time=recording.time[best], state=recording.state[best])
