"""Watches for a machine that must be stopped, and finds out why predictions miss."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import MachineError
from qto_rhc_ros.estimation.diagnosis import Finding, innocent_misfits, inquiry, wiring_fault
from qto_rhc_ros.estimation.replay import Pieces, Replay
from qto_rhc_ros.estimation.replay_model import ReplayModel
from qto_rhc_ros.estimation.trespass import LimitWatch
from qto_rhc_ros.plants.drives import Drives
from qto_rhc_ros.plants.plant import Plant

_WINDOW = 48  # samples, which with `init`'s δ is one move
_CROSSING = 8  # samples in which full effort crosses B with that δ; a finer δ widens the window
_MOST_STRETCH = 20
_NODES = 25  # of the window's samples are replayed
_FEWEST_NODES = 5
_EXCITED = 0.1  # of an effort's limit, beyond its holding effort
_GROWTH = 1.2  # of the misfit, before the wiring is tried again; a runaway's grows fast
_SHARE = 0.15  # of δ, which a step may spend on replays
_URGENT = 0.5  # what a piece counts for while the machine may be running away
_PIECE = 1e-4, 3e-6  # seconds that a piece of a replay takes, and more for each state and input
_MOST_PIECES = 24


class Envelope:
    """Remembers what was sent and measured, and does next to nothing until a prediction misses.

    Wiring is in doubt only for an input's first window of excited samples. A machine that has
    answered rightly for that long is wired rightly, whatever pushes it later.
    """

    def __init__(self, config: Config, plant: Plant, drives: Drives) -> None:
        """`plant` is the machine without its drives' states."""
        self._model = model = ReplayModel(config, plant, drives)
        self._delta = delta = config.sample_time
        pull = np.abs(model.at(config.goal[None])[1][0]) @ model.limit
        with np.errstate(divide="ignore"):
            times = np.sqrt(2 * config.adaptation.box[model.positions] / pull[model.velocities])
        crossing = times[np.isfinite(times)].max(initial=0.0)
        stretch = float(np.clip(crossing / (_CROSSING * delta), 1, _MOST_STRETCH))
        self._window = round(_WINDOW * stretch)
        piece = _PIECE[0] + _PIECE[1] * len(plant.states) * len(plant.inputs)
        self._pieces = float(np.clip(_SHARE * delta / piece, 1, _MOST_PIECES))
        self._limits = LimitWatch(plant, config.adaptation.box, stretch * delta)
        self._needs_estimate = bool(config.plant.unmeasured)
        self.reset()

    def reset(self) -> None:
        """Forgets everything, so that the wiring is in doubt again."""
        self._states: deque[tuple[float, np.ndarray, np.ndarray]] = deque(maxlen=self._window)
        delayed = math.ceil(self._model.config.delay / self._delta)
        self._commands: deque[tuple[float, np.ndarray]] = deque(maxlen=2 * self._window + delayed)
        self._doubt = dict.fromkeys(range(len(self._model.limit)), self._window + delayed)
        self._quiet: list[tuple[float, float]] = []
        self._newest = self._next_check = -math.inf
        self._inquire_at, self._acquitted = math.inf, 0.0
        self._trial: Pieces[None] | None = None
        self._inquiry: Pieces[None] | None = None
        self._finding, self._credit, self._cost = Finding(), 0.0, 1.0
        self._lasting = ""
        self._limits.reset()

    @property
    def warning(self) -> str:
        """The likely cause of the misses so far, with the parameter that would declare it."""
        found = self._finding
        return found.warning if found.lasting else f"{found.warning} {self._lasting}".strip()

    @property
    def lasting(self) -> bool:
        """Whether the warning matters even while predictions are good."""
        return bool(self._lasting)

    @property
    def trespass(self) -> str:
        """Which state is well past its limit now, if any."""
        return self._limits.trespass

    def saw(self, values: np.ndarray, time: float, estimate: np.ndarray | None = None) -> None:
        """Takes a measurement, with NaN where there is none; `estimate` fills those in.

        Raises:
            MachineError: The machine goes on moving further past a state limit, or as `missed`.
        """
        if time - self._newest < self._delta / 2:
            return
        self._newest = time
        if not self._commands:
            self._states.clear()
        known = estimate is not None and self._needs_estimate
        hidden = np.array(estimate)[: len(values)] if known else self._model.config.goal
        self._states.append((time, values, hidden))
        self._limits.check(values, time)
        self._credit = min(self._credit, 0.0) + self._pieces
        if self._trial:
            self._work()

    def look_for_causes(self) -> None:
        """Does this step's share of the search for a warning. No command should wait for it."""
        if self._inquiry is None and self._newest >= self._inquire_at:
            self._inquiry, self._credit = self._inquire(self._replay()), self._credit - 1
        if self._inquiry and not self._trial:
            self._work()

    def sent(self, command: np.ndarray, time: float) -> None:
        """Takes a command as it was published."""
        if not self._commands and self._states and self._states[0][0] < time - self._delta / 2:
            self._states.clear()  # What held the machine until now is not known.
        self._commands.append((time, command.copy()))
        if self._doubt and self._states:
            quiet, efforts = self._quiet or self._quiet_efforts(), command.tolist()
            for index, left in list(self._doubt.items()):
                if not quiet[index][0] <= efforts[index] <= quiet[index][1]:
                    self._doubt[index] = left - 1
                    if not left:
                        del self._doubt[index]

    def missed(self) -> None:
        """Takes note that the newest measurement was not as predicted.

        Raises:
            MachineError: A motor or an encoder is reversed, or two commands are swapped.
        """
        now = self._newest
        self._inquire_at = min(self._inquire_at, now + self._window * self._delta / 2)
        if self._doubt and self._trial is None and now >= self._next_check:
            self._trial = self._try_wiring()
            self._work()

    def _work(self) -> None:
        """Spends what is left of this step's share. The wiring comes first."""
        while self._credit > 0 and (task := self._trial or self._inquiry):
            self._credit -= self._cost
            try:
                next(task)
            except StopIteration:
                self._trial, self._inquiry = None, self._inquiry if self._trial else None

    def _quiet_efforts(self) -> list[tuple[float, float]]:
        model, (_, values, hidden) = self._model, self._states[-1]
        holding = model.at(np.where(np.isnan(values), hidden, values)[None])[2][0]
        holding = np.nan_to_num(holding) * (not model.config.drive.compensates_gravity)
        band = _EXCITED * model.limit
        self._quiet = list(zip((holding - band).tolist(), (holding + band).tolist(), strict=True))
        return self._quiet

    def _try_wiring(self) -> Pieces[None]:
        if (replay := self._replay()) is None:
            return
        began, inputs = self._newest, list(self._doubt)
        self._cost = _URGENT if len(self._states) < _NODES // 2 else 1.0  # short ones are cheap
        yield
        innocent = yield from innocent_misfits(self._model, replay)
        if innocent is not None and innocent.max() > self._acquitted:
            self._acquitted = _GROWTH * innocent.max()
            self._cost = _URGENT
            fault = yield from wiring_fault(self._model, replay, inputs, innocent)
            if fault:
                raise MachineError(fault, wiring=True)
        self._cost = 1.0
        # Evidence grows with the window, so trials can thin out and leave time for an inquiry.
        pause = (len(self._states) // 12 + 0.5) * self._delta
        self._next_check = self._newest + pause + (self._newest - began) * bool(self._inquiry)

    def _inquire(self, replay: Replay | None) -> Pieces[None]:
        if replay is not None:
            yield from inquiry(self._model, replay, self._note)
        self._inquire_at = math.inf

    def _note(self, finding: Finding) -> None:
        """The first move shows a flaw best, so a finding gives way only to a weightier one."""
        if finding.lasting:
            self._lasting = finding.warning
        if finding.weight >= self._finding.weight:
            self._finding = finding

    def _replay(self) -> Replay | None:
        if len(self._states) < _FEWEST_NODES or not self._commands:
            return None
        stride = math.ceil(len(self._states) / _NODES)
        nodes = list(self._states)[::-stride][::-1]
        columns = (*zip(*nodes, strict=True), *zip(*self._commands, strict=True))
        return Replay(self._model, *map(np.array, columns))
