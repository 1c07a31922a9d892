"""Estimates the state and what differs from the file, and predicts across delays."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.codegen.compiled import Progress, compile_functions
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.pace import pace_at
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.estimation.correction import correction_kernel
from qto_rhc_ros.estimation.flow import Flow
from qto_rhc_ros.estimation.history import History
from qto_rhc_ros.estimation.prediction import prediction_kernels
from qto_rhc_ros.estimation.rows import Rows
from qto_rhc_ros.estimation.trust import SETBACK
from qto_rhc_ros.estimation.unknowns import ECHOES, unknowns_of
from qto_rhc_ros.estimation.unmeasured import at_rest, refuse_unobservable
from qto_rhc_ros.plants.driven import DrivenPlant

_EFFORT_NOISE = 0.005  # of the effort's limit, over T_min
_UNLEARNT_EFFORT_NOISE = 0.07  # where no load is learnt, this has to cover it
_NOTABLE = 0.05  # of B: a smaller offset is not worth a mention
_UNSEEN = 3.0  # of B: the spread of a state that has not been measured
_LONGEST_GAP = 200  # samples without a state, after which the filter starts again
_EVEN, _MOST_JITTER = 1e-4, 0.6  # of δ
_LEAST_JITTER, _JITTER_FADING = 1e-3, 0.99  # seconds; and what is left of it after a command
_INSTANT = 1e-6  # of δ


@dataclass(frozen=True, eq=False)
class Estimate:
    """The state, and the effort that reaches the plant as gain·u + load."""

    state: np.ndarray
    gain: np.ndarray
    load: np.ndarray


class Estimator:
    """An extended Kalman filter, on the clock of the states' stamps.

    Until it hears of an effort it takes the plant to be held, and learns nothing of the model.
    Angles in the estimate are continuous: they count turns from near the goal.

    Attributes:
        inferred: The states that may go without a measurement.
        delay: Seconds until a command acts, as declared and as learnt.
        trust: From 1 to 0, how well the model has predicted the machine.
        caution: The share of the effort that plans should keep in reserve, for lack of trust.
        revision: It changes when the friction or a learnt parameter in use does.
        missed: Whether the newest sample was noticeably far from its prediction.
        outliers: Samples dropped as wild.
        rubbing: Whether any friction is in use.
        used: Views of the filter's memory, by the names of `Rows.memory`.
    """

    def __init__(
        self, driven: DrivenPlant, config: Config, hold: np.ndarray, progress: Progress | None
    ) -> None:
        """`hold` is the effort that holds the goal of `config`."""
        plant, drives, box = driven.machine, driven.drives, config.adaptation.box
        n, m, self._delta = len(plant.states), len(plant.inputs), config.sample_time
        self._plant, self._box, self._goal = plant, box, config.goal
        self.pace = pace = pace_at(plant, config.goal, hold)
        self._hidden = np.isin(plant.states, config.plant.unmeasured)
        refuse_unobservable(plant, self._hidden, config.goal, hold, box)
        speeds = np.array([name.endswith("/velocity") for name in plant.states])
        self.inferred = self._hidden | (speeds & np.isin(np.arange(n), pace.velocities))
        self.unknowns = unknowns = unknowns_of(plant, config, pace, hold, drives.friction)
        pairs = dict(zip(pace.positions.tolist(), pace.velocities.tolist(), strict=True))
        self._rows = rows = Rows(unknowns, drives.speeds.tolist(), pairs, len(plant.parameters))
        limit = (plant.effort_max - plant.effort_min) / 2
        scales = np.r_[box, limit, unknowns.spreads[0, unknowns.at["learnt"]]]
        self.flow = flow = Flow(plant, pace, self._delta, unknowns.learnt, scales, progress)
        lag = drives.lag * np.isin(np.arange(m), driven.lagging)
        self.history = History(drives, lag, self._delta, config.safety.effort)
        self.declared_delay = config.delay + driven.short_lag

        kernels = [*prediction_kernels(rows, flow.at), correction_kernel(rows)]
        pose, foresee, predict, correct = compile_functions(kernels, "the estimator", progress)
        self._memory, self._next = np.zeros((2, rows.memory.size))
        self._P, self._next_P = np.zeros((2, rows.size, rows.size))
        self._tuning, self._step, self._measured = (np.zeros(k) for k in (rows.tuning.size, 2, n))
        known, commands = [self._memory, self._tuning], np.zeros((1 + len(ECHOES), m))
        posed = [*known, self.history.window, self._step]
        self._pose = bind(pose, posed, [flow.point, commands])
        self._foresee = bind(foresee, [*posed, flow.end], [flow.point])
        given = [*known, flow.point, commands, flow.end, flow.slopes, self._P]
        self._predict = bind(predict, given, [self._next, self._next_P])
        given = [self._next, self._tuning, self._measured, self._next_P]
        self._correct = bind(correct, given, [self._memory, self._P])
        self.used = _Views(self._memory, rows)
        self._head = self._memory[: rows.memory["z"].start]
        self._state, self._eager = self.used.z[:n], rows.tuning["eager"].start
        self._jitter = 0.0
        self._tune(config, hold, limit)
        self.reset()

    def _tune(self, config: Config, hold: np.ndarray, limit: np.ndarray) -> None:
        plant, unknowns, enabled = self._plant, self.unknowns, config.estimator.enabled
        first, walk, renewed = unknowns.spreads**2
        noise = (_EFFORT_NOISE if enabled else _UNLEARNT_EFFORT_NOISE) * limit
        values = {
            "enabled": enabled, "sample_time": self._delta, "delay": self.declared_delay,
            "angles": plant.angles, "box": self._box, "goal": config.goal, "hold": hold,
            "effort_min": plant.effort_min, "effort_max": plant.effort_max,
            "parameters": plant.values, "low": unknowns.low, "high": unknowns.high,
            "first": first, "walk": walk / config.min_horizon, "renewed": renewed,
            "drags": unknowns.drags,
            "effort_noise": noise**2 * config.min_horizon,
            "shifts": np.maximum(np.array(ECHOES) * self._delta, -self.declared_delay),
        }  # fmt: skip
        for name, value in values.items():
            self._tuning[self._rows.tuning[name]] = value

    def aim(self, goal: np.ndarray, hold: np.ndarray) -> None:
        """Takes a new goal, and the effort that holds it."""
        self.used.proven[:] *= np.array_equal(self._tuning[self._rows.tuning["goal"]], goal)
        self._tuning[self._rows.tuning["goal"]] = goal
        self._tuning[self._rows.tuning["hold"]] = hold

    def settle(self, near_goal: bool) -> None:
        """Near the goal every change of the holding effort is used, so no offset remains."""
        self._tuning[self._eager] = near_goal

    def set_back(self) -> None:
        """A move has lost much time, so the model is wrong where it matters, however slightly.

        With a model that has never missed, the solver or the noise is more likely to blame.
        """
        self.used.misfit[:] += min(SETBACK, SETBACK / 6 + 3 * self.used.misfit.item())

    def reset(self) -> None:
        """Forgets everything but the misfit: a model that was wrong still is."""
        used, first, at = self.used, self.unknowns.first, self.unknowns.at
        kept = np.nan_to_num([used.misfit, used.outliers, used.revision + 1])
        self._memory[:] = 0
        used.misfit[:], used.outliers[:], used.revision[:] = kept
        used.z[:], used.delay[:], used.trust[:], used.gain[:] = first, self.declared_delay, 1, 1
        used.friction[:], used.learnt[:] = first[at["friction"]], first[at["learnt"]]
        used.unit[:] = self._box
        used.rubbing[:] = used.friction.max()
        used.reach_min[:], used.reach_max[:] = self._plant.effort_min, self._plant.effort_max
        used.noise[:] = self.unknowns.spreads[0, at["x"]] ** 2
        self._state[:] = self._goal
        self._known = np.zeros(len(self._box), dtype=bool)
        self.history.clear()
        self.time, self.ready = -math.inf, False
        self.settle(False)
        self._read()

    @property
    def estimate(self) -> Estimate:
        """The estimate at the newest measurement."""
        gain, load = (self.used.z[self.unknowns.at[name]].copy() for name in ("gain", "load"))
        return Estimate(self._state.copy(), gain, load)

    def belief(self, warning: str = "") -> Belief:
        """What is in use, for a person to read."""
        plant, used, unknowns = self._plant, self.used, self.unknowns
        names = list(plant.parameters)
        learnt = {names[i]: v for i, v in zip(unknowns.learnt, used.learnt.tolist(), strict=True)}
        found = {
            f"{plant.states[i]} offset": used.offset.item(i)
            for i in unknowns.zeros
            if abs(used.offset.item(i)) > _NOTABLE * self._box.item(i)
        }
        if self.delay != self.declared_delay:
            found["delay"] = self.delay
        if self.rubbing:
            for name, value, declared in zip(
                plant.inputs,
                used.friction.tolist(),
                unknowns.first[unknowns.at["friction"]],
                strict=True,
            ):
                if value != declared:
                    found[f"{name} friction"] = value
        return Belief(self.trust, warning, learnt, found, int(self.outliers))

    def model(self) -> tuple[np.ndarray, np.ndarray]:
        """The machine's p and its friction, as they are in use."""
        values = self._plant.values.copy()
        values[self.unknowns.learnt] = self.used.learnt
        return values, self.used.friction.copy()

    def unfiltered(self, state: np.ndarray) -> np.ndarray:
        """A result of `state_at`, moved by what the filter has left out of the newest sample."""
        state = state.copy()
        state[: len(self._state)] += self.used.raw - self.used.offset - self.used.state
        return state

    def applied(self, command: np.ndarray, added: np.ndarray | None, now: float) -> None:
        """Notes a command that is sent now, and what the driver adds to it."""
        if not self.history:
            self.time = max(self.time, now)  # it was held until now
        elif (uneven := abs(now - self.history.last_time - self._delta)) > _EVEN * self._delta:
            # A computer that sends unevenly also delivers unevenly, which no stamp shows.
            self._jitter = max(_JITTER_FADING * self._jitter, _LEAST_JITTER, 2 * uneven)
            self._jitter = min(self._jitter, _MOST_JITTER * self._delta)
            self._tuning[self._rows.tuning["jitter"]] = self._jitter
        self.history.note(command, added, now)

    def observe(self, values: np.ndarray, time: float) -> None:
        """Takes a measurement, NaN where there is none. An older one counts as simultaneous."""
        delta, begin = self._delta, self.time
        if time - begin > _LONGEST_GAP * delta and self.history:
            self.reset()
        if not (self.ready and self.history):
            self._start(values, time)
            return
        if time - begin <= _INSTANT * delta:
            self._next[:], self._next_P[...] = self._memory, self._P
        while time - begin > _INSTANT * delta:
            if begin > self.time:
                self._memory[:], self._P[...] = self._next, self._next_P
            begin = self._begin_step(begin, time, self.declared_delay + ECHOES[-1] * delta)
            self._pose()
            self.flow.linearise()
            self._predict()
        self.time, self._measured[:] = begin, values
        self._correct()
        if not self._read() < 1e12:
            self.reset()
            self._start(values, time)

    def state_at(self, time: float) -> np.ndarray:
        """The model's state that the commands so far lead to. It is free of sensors' offsets."""
        state, begin = self.used.state.copy(), self.time
        until = min(time, begin + _LONGEST_GAP * self._delta) - _INSTANT * self._delta
        if begin >= until or not self.history:
            return state
        self.flow.end[:] = state
        while begin < until:
            begin = self._begin_step(begin, time, self.delay)
            self._foresee()
            self.flow.advance()
        return self.flow.end.copy()

    def _begin_step(self, begin: float, until: float, delay: float) -> float:
        """Loads a step of up to 1.5 δ, with the commands from `delay` before it. Gives its end."""
        length = until - begin if until - begin < 1.5 * self._delta else self._delta
        self._step[0], self._step[1] = begin, length
        self.history.look_from(begin - delay)
        return begin + length

    def _read(self) -> float:
        check: float
        (
            check,
            self.delay,
            self.trust,
            self.caution,
            self.revision,
            self.missed,
            self.outliers,
            self.rubbing,
        ) = self._head.tolist()
        return check

    def _start(self, values: np.ndarray, time: float) -> None:
        """Takes the measurement as it is, and a velocity that is missing as zero but unknown."""
        seen, state, plant = np.isfinite(values), self._state, self._plant
        turned = state + plant.difference(np.where(seen, values, state), state)
        state[seen] = np.where(plant.angles, turned, values)[seen]
        self._known |= seen
        state[self.inferred & ~self._known & ~self._hidden] = 0
        self.ready = bool((self._known | self.inferred).all())
        if self.ready:
            state[:] = at_rest(plant, state, self._hidden & ~self._known, self._box)
        spread = self.unknowns.spreads[0].copy()
        spread[: len(state)][~self._known] = _UNSEEN * self._box[~self._known]
        self._P[...] = np.diag(spread**2)
        self.used.raw[:] = self.used.state[:] = state
        self.time = max(time, self.time)


class _Views:
    """The fields of the filter's memory, as arrays that follow it."""

    def __init__(self, memory: np.ndarray, rows: Rows) -> None:
        self._memory, self._at = memory, rows.memory

    def __getattr__(self, name: str) -> np.ndarray:
        view = self.__dict__[name] = self._memory[self._at[name]]
        return view
