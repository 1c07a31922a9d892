"""The explanations for a machine that does not move as predicted, and the choice among them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qto_rhc_ros.estimation.replay import Guess, Pieces, Replay
from qto_rhc_ros.estimation.replay_model import ReplayModel
from qto_rhc_ros.plants.names import joint_of

_LEAST_TRAVEL = 0.5  # of B: a machine that has moved less is not running away
_UNEXPLAINED = 0.015  # of B: a smaller misfit needs no explanation
_GUILT = 3.0  # how many times better than any innocent guess a wiring fault must fit
_TIE = 1.3  # misfits within this factor are as good as each other
_GAIN = 1.8  # the factor by which a flaw must lower the misfit to be named
_MOST_FLAWS = 2
_FILTER = 2.0  # samples, over which velocities may be filtered besides a wiring fault
_LOOSE = Guess(loose=True)
_PAIR = ("position", "velocity")
_OTHER = (
    "The machine does not move as its model says. It may have play or flex, or plant.parameters "
    "may be wrong: `qto_rhc fit` finds them from a recording, and estimator.learn while running."
)

_Flaw = tuple[str, Any, float, str]
"""A field of Guess, a value, a handicap for its freedom to fit anything, and its words."""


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


def innocent_misfits(model: ReplayModel, replay: Replay) -> Pieces[np.ndarray | None]:
    """Each state's misfit for the best innocent guess; None if that explains enough."""
    if replay.travel < _LEAST_TRAVEL:
        return None
    fits = []
    for guess in (_LOOSE, _filtered(model, _LOOSE), Guess(push=True)):
        fits.append((yield from replay.misfits(guess)))
        if not fits[-1].max() > _UNEXPLAINED:
            return None
    return min(fits, key=np.max)


def wiring_fault(
    model: ReplayModel, replay: Replay, inputs: list[int], innocent: np.ndarray
) -> Pieces[str]:
    """What is wired wrongly, or "" unless that is plain. Only `inputs` are still in doubt.

    The joints whose motion the `innocent` guess explains worst are tried first.
    """
    plant, bar, tried = model.plant, innocent.max(), set[Guess]()
    cleared = {joint_of(name) for index, name in enumerate(plant.inputs) if index not in inputs}
    suspects = [joint_of(plant.states[index]) for index in np.argsort(-innocent)]
    for joint in dict.fromkeys([*suspects, *map(joint_of, plant.inputs)]):
        fits = []
        for guess, words in _wiring_faults(model, joint) if joint not in cleared else ():
            if guess not in tried:
                tried.add(guess)
                fit = yield from replay.misfit(guess)
                if bar / _GUILT < fit < bar:
                    fit = min(fit, (yield from replay.misfit(_filtered(model, guess))))
                fits += [(fit, words)] * bool(_GUILT * fit < bar)
        if fits:
            tie = _TIE * min(fits)[0] + 0.02 * bar
            likely = ", or ".join(words for fit, words in sorted(fits) if fit <= tie)
            return (
                f"The machine answers against its effort. Likely cause: {likely}. Check the "
                "wiring, and the order of plant.inputs."
            )
    return ""


def inquiry(model: ReplayModel, replay: Replay, found: Callable[[Finding], None]) -> Pieces[None]:
    """Adds the flaws that explain most, one by one, and tells `found` after each."""
    guess, named = Guess(), list[str]()
    first = misfit = yield from replay.misfit(guess)
    while len(named) < _MOST_FLAWS and misfit > _UNEXPLAINED:
        best: tuple[float, float, Guess, str] = (misfit / _GAIN, misfit, guess, "")
        for flaws in (_flaws(model), _vibrations(model)):
            for name, value, handicap, words in flaws:
                if not getattr(guess, name):
                    fit = yield from replay.misfit(tried := replace(guess, **{name: value}))
                    if handicap * fit < best[0]:
                        best = (handicap * fit, fit, tried, words)
            if named or best[0] < misfit / _GAIN**2:  # Vibrations take many replays to find.
                break
        if best[2] is guess:
            if not named:
                found(Finding(_OTHER))
            return
        _, misfit, guess, words = best
        named.append(words)
        if causes := " and ".join(filter(None, named)):
            found(Finding(f"The likely cause is {causes}.", guess.gravity, first - misfit))


def _filtered(model: ReplayModel, guess: Guess) -> Guess:
    return replace(guess, velocity_filter=_FILTER * model.config.sample_time)


def _wiring_faults(model: ReplayModel, joint: str) -> Iterator[tuple[Guess, str]]:
    plant, driven = model.plant, [joint_of(name) for name in model.plant.inputs]
    for index in (index for index, name in enumerate(driven) if name == joint):
        yield replace(_LOOSE, reversed_input=index), f"the motor of {joint} is reversed"
        for pair in itertools.combinations(range(len(driven)), 2):
            if index in pair:
                words = f"the commands of {driven[pair[0]]} and {driven[pair[1]]} are swapped"
                yield replace(_LOOSE, swapped=pair), words
    for pair in zip(model.positions, model.velocities, strict=True):
        name = plant.states[pair[0]]
        if joint_of(name) == joint and name not in model.config.plant.unmeasured:
            yield replace(_LOOSE, reversed_states=pair), f"the encoder of {joint} is reversed"
            for index, (one, other) in zip(pair, itertools.permutations(_PAIR), strict=True):
                words = f"the {one} of {joint} has the opposite sign to its {other}"
                yield replace(_LOOSE, reversed_states=(index,)), words


def _flaws(model: ReplayModel) -> Iterator[_Flaw]:
    delta, declared = model.config.sample_time, model.config.drive.compensates_gravity
    yield "push", True, 1.0, ""
    gravity = f"a driver that adds {'no ' * declared}gravity (drive.compensates_gravity)"
    yield "gravity", True, 1 / _TIE, gravity
    yield "load", True, _TIE, "a load that the model lacks (plant.parameters or estimator.learn)"
    yield "friction", True, 1.0, "friction (drive.friction)"
    yield "no_load_speed", True, _TIE, "a motor that weakens with speed (drive.no_load_speed)"
    for time in delta * np.array([0.5, 1, 2, 3, 4, 6, 9]):
        about = f"about {time:.2g} s"
        yield "delay", time, 1.0, f"a further delay of {about} (delay)"
        yield "lag", time, 1.0, f"a drive that lags by {about} (drive.lag)"
        words = f"velocities that are filtered over {about} (list them in plant.unmeasured)"
        yield "velocity_filter", time, _TIE, words
    # A driver limits each effort's rate either by its own range, or all by one figure.
    for limits in dict.fromkeys([tuple(model.limit), (model.limit.max(),) * len(model.limit)]):
        for time in delta * np.geomspace(3, 100, 11):
            words = f"a drive that takes about {time:.2g} s to reverse its effort"
            rates = tuple(2 * limit / time for limit in limits)
            yield "rate_limit", rates, 1.0, f"{words} (drive.rate_limit)"


def _vibrations(model: ReplayModel) -> Iterator[_Flaw]:
    for hertz in np.geomspace(0.02, 0.45, 45) / model.config.sample_time:
        words = (
            f"a vibration at about {hertz:.2g} Hz (model the spring, and list the states behind "
            "it in plant.unmeasured)"
        )
        yield "ringing", hertz, _TIE, words
