"""The explanations for a machine that does not move as predicted, and the choice among them."""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qto_rhc_ros.estimation.replay import Guess, Replay, ReplayModel
from qto_rhc_ros.plants.names import joint_of

_LEAST_TRAVEL = 0.5  # of B: a machine that has moved less is not running away
_UNEXPLAINED = 0.04  # of B: a smaller misfit needs no explanation
_GUILT = 4.0  # how many times better than any innocent guess a wiring fault must fit
_TIE = 1.3  # misfits within this factor are as good as each other
_GAIN = 1.6  # the factor by which a flaw must lower the misfit to be named
_MOST_FLAWS = 2
_FILTER = 2.0  # samples, over which velocities may be filtered besides a wiring fault
_FINALISTS = 3
_OTHER = (
    "The machine does not move as its model says. It may have play or flex, or plant.parameters "
    "may be wrong: `qto_rhc fit` finds them from a recording, and estimator.learn while running."
)


@dataclass(frozen=True)
class Finding:
    """The likely flaws of a machine.

    Attributes:
        warning: Their names and the parameters that would declare them; empty for a push.
        lasting: Whether it matters even once the machine is at rest and predicted well.
        weight: The misfit that they explain, in units of B.
    """

    warning: str = ""
    lasting: bool = False
    weight: float = 0.0


def innocent_misfit(model: ReplayModel, replay: Replay) -> float:
    """The least misfit of a machine that is wired rightly, or 0 if none needs explaining."""
    loose = Guess(loose=True)
    if replay.travel < _LEAST_TRAVEL or not (misfit := replay.misfit(loose)) > _UNEXPLAINED:
        return 0.0
    others = replace(loose, velocity_filter=_FILTER * model.config.sample_time), Guess(push=True)
    return min(misfit, *map(replay.misfit, others))


def wiring_fault(model: ReplayModel, replay: Replay, inputs: list[int], innocent: float) -> str:
    """What is wired wrongly, or "" unless that is plain. Only `inputs` are still in doubt."""
    fits = [(replay.misfit(guess), words, guess) for guess, words in _wiring_faults(model, inputs)]
    fits = sorted((fit for fit in fits if fit[0] < innocent), key=lambda fit: fit[0])
    lag = _FILTER * model.config.sample_time
    fits = [
        (min(misfit, replay.misfit(replace(guess, velocity_filter=lag))), words, guess)
        for misfit, words, guess in fits[:_FINALISTS]
    ]
    fits = sorted((fit for fit in fits if _GUILT * fit[0] < innocent), key=lambda fit: fit[0])
    if not fits:
        return ""
    likely = [words for misfit, words, _ in fits if misfit <= _TIE * fits[0][0] + 0.02 * innocent]
    return (
        f"The machine answers against its effort. Likely cause: {', or '.join(likely)}. Check the "
        "wiring, and the order of plant.inputs."
    )


def inquiry(model: ReplayModel, replay: Replay) -> Generator[None, None, Finding]:
    """Add the flaws that explain most, one by one. It yields after each replay, to spread them."""
    guess, named = Guess(), list[str]()
    first = misfit = replay.misfit(guess)
    if not first > _UNEXPLAINED / 2:
        return Finding()
    while len(named) < _MOST_FLAWS and misfit > _UNEXPLAINED / 2:
        best: tuple[float, float, Guess, str] = (
            misfit / _GAIN ** (1 + len(named)),
            misfit,
            guess,
            "",
        )
        for name, value, handicap, words in _flaws(model):
            if not getattr(guess, name):
                tried = replace(guess, **{name: value})
                if handicap * (fit := replay.misfit(tried)) < best[0]:
                    best = (handicap * fit, fit, tried, words)
                yield
        if best[2] is guess:
            break
        _, misfit, guess, words = best
        named.append(words)
    if not named:
        return Finding(_OTHER)
    warning = " and ".join(filter(None, named))
    if guess.push and not warning:
        return Finding()
    return Finding(f"The likely cause is {warning}.", guess.gravity, first - misfit)


def _wiring_faults(model: ReplayModel, inputs: list[int]) -> Iterator[tuple[Guess, str]]:
    plant, loose = model.plant, Guess(loose=True)
    joints = [joint_of(name) for name in plant.inputs]
    for index in inputs:
        yield replace(loose, reversed_input=index), f"the motor of {joints[index]} is reversed"
    for pair in itertools.combinations(range(len(joints)), 2):
        if set(pair) & set(inputs):
            words = f"the commands of {joints[pair[0]]} and {joints[pair[1]]} are swapped"
            yield replace(loose, swapped=pair), words
    cleared = {joint for index, joint in enumerate(joints) if index not in inputs}
    for pair in zip(model.positions, model.velocities, strict=True):
        joint = joint_of(plant.states[pair[0]])
        if joint not in cleared and plant.states[pair[0]] not in model.config.plant.unmeasured:
            yield replace(loose, reversed_states=pair), f"the encoder of {joint} is reversed"
            for index in pair:
                what, other = ("position", "velocity")[:: 1 if index == pair[0] else -1]
                words = f"the {what} of {joint} has the opposite sign to its {other}"
                yield replace(loose, reversed_states=(index,)), words


def _flaws(model: ReplayModel) -> Iterator[tuple[str, Any, float, str]]:
    """A field of Guess, a value, a handicap for its freedom to fit anything, and its words."""
    delta, declared = model.config.sample_time, model.config.drive.compensates_gravity
    yield "push", True, 1.0, ""
    gravity = f"a driver that adds {'no ' * declared}gravity (drive.compensates_gravity)"
    yield "gravity", True, 1 / _TIE, gravity
    yield "load", True, _TIE, "a load that the model lacks (plant.parameters or estimator.learn)"
    yield "friction", True, 1.0, "friction (drive.friction)"
    yield "no_load_speed", True, _TIE, "a motor that weakens with speed (drive.no_load_speed)"
    for time in delta * np.array([0.5, 1, 1.5, 2, 3, 4, 6, 9]):
        about = f"about {time:.2g} s"
        yield "delay", time, 1.0, f"a further delay of {about} (delay)"
        yield "lag", time, 1.0, f"a drive that lags by {about} (drive.lag)"
        words = f"velocities that are filtered over {about} (list them in plant.unmeasured)"
        yield "velocity_filter", time, 1.0, words
    for time in delta * np.geomspace(3, 100, 11):
        words = f"a drive that takes about {time:.2g} s to reverse its effort (drive.rate_limit)"
        yield "reversal", time, 1.0, words
    for hertz in np.geomspace(0.02, 0.45, 45) / delta:
        words = (
            f"a vibration at about {hertz:.2g} Hz (model the spring, and list the states behind "
            "it in plant.unmeasured)"
        )
        yield "ringing", hertz, _TIE, words
