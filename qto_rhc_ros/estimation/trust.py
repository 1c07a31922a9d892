"""How far the model can be trusted, from how well it predicts each sample.

What noise can't explain of each miss is added up as the misfit. Its unit is what full effort does
in one sample, or a share of B if that is more. The misfit fades as the actuators drive the machine.
Rest proves nothing, so a flaw that one move has shown is still known at the next.
"""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca

from qto_rhc_ros.estimation.rows import clip

PLAIN = 0.5  # below this trust the LQ law takes over, wherever it is enough
QUIET = 20  # samples without a miss, after which even the LQ law uses the load and the friction
_MOST_AT_ONCE = 0.25  # a push is one large miss, and must not cost any trust
_HARMLESS = 0.02
_TRUSTED, _DISTRUSTED = 0.3, 0.5  # the misfits between which the trust falls from 1 to 0
SETBACK = 0.33  # the misfit that it adds when a move turns out to take longer than was planned
_POOR = 0.8  # from this misfit on, plans keep a reserve all the way, in four steps
_MOST_CAUTION = 0.4  # as a share of the effort
_WORST = 2.0  # the misfit goes no higher, so that trust can be earned again in a few moves
_FADING = 30.0  # the misfit falls by e while the effort moves the state by this many units
_SLIGHT, _PARDON = 0.8, 200  # a misfit that one glitch can give also fades, in so many samples
_CHANCE = 3.0  # standard deviations
_FORGETTING = 0.04  # the weight of the newest miss in the correlations
_PATTERN = 0.25  # ρ₁² + ρ₂² of the misses is 0.04 for white noise, and at least 0.44 for a sine
_LOUD = 0.08  # of B: white noise from which even a doubted filter beats the raw sample
_NOTICEABLE = 0.05  # from here a miss is worth looking for its cause


def weigh(
    memory: SimpleNamespace, tuning: SimpleNamespace, miss: ca.SX, seen: ca.SX, expected: ca.SX
) -> None:
    """Updates the misfit and the trust in `memory`. The filter `expected` this variance.

    The filter soon takes a vibration for noise. So a miss also counts, and in full, while the
    misses follow a pattern. Large ones without a pattern are a sensor's hiss, and no evidence.
    """
    miss -= clip(miss, -memory.slack, memory.slack)  # what an uneven clock can explain
    size = clip(miss / memory.unit, -_MOST_AT_ONCE - _HARMLESS, _MOST_AT_ONCE + _HARMLESS)
    for j in range(size.numel()):
        three = ca.horzcat(size[j], memory.recent[j, :])
        memory.moments[j, :] += seen[j] * _FORGETTING * (size[j] * three - memory.moments[j, :])
        memory.recent[j, :] += seen[j] * (three[:2] - memory.recent[j, :])
    power, once, twice = ca.horzsplit(memory.moments)
    by_chance = _PATTERN + _CHANCE / (memory.count + 1)
    pattern = clip(((once**2 + twice**2) / (power**2 + 1e-30) - by_chance) / 0.1, 0, 1)
    pattern *= tuning.enabled  # a prediction from a raw sample misses in a pattern, by its noise
    is_hiss = (pattern == 0) * (memory.noise > (_LOUD * tuning.box) ** 2) * (memory.count > 10)
    memory.hiss += seen * _FORGETTING * 2 * (is_hiss - memory.hiss)
    # What the filter did not expect either may be a push.
    no_push = ca.fmin(ca.fabs(miss), _CHANCE * ca.sqrt(expected) + _MOST_AT_ONCE * memory.unit)
    beyond = (no_push - _CHANCE * ca.sqrt(memory.noise)) / memory.unit
    unexplained = ca.mmax(ca.fmax(pattern * ca.fabs(size), beyond) * (1 - memory.hiss))
    evidence = ca.fmax(unexplained - _HARMLESS, 0)
    memory.quiet = (memory.quiet + 1) * (evidence < _HARMLESS)
    pardoned = (memory.quiet > QUIET) * (memory.misfit < _SLIGHT) / _PARDON
    faded = memory.misfit * ca.exp(-memory.excitation / _FADING - pardoned)
    memory.misfit, memory.excitation = ca.fmin(faded + evidence, _WORST), 0
    doubt = clip((memory.misfit - _TRUSTED) / (_DISTRUSTED - _TRUSTED), 0, 1)
    memory.caution = (
        tuning.enabled * _MOST_CAUTION * ca.floor(4 * clip(memory.misfit - _POOR, 0, 1) + 0.5) / 4
    )
    memory.trust, memory.missed = (
        1 - tuning.enabled * doubt,
        ca.fmax(unexplained > _NOTICEABLE, memory.dropped),
    )
