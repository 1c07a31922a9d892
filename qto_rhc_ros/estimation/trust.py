"""How far the model can be trusted, from how well it predicts each sample.

What noise can't explain of each miss is added up, in units of B, as the misfit. The misfit fades
as the actuators drive the machine, and not with time: rest proves nothing, so what one move has
shown is still known at the next.
"""

from __future__ import annotations

from types import SimpleNamespace

import casadi as ca

from qto_rhc_ros.estimation.rows import clip

_MOST_AT_ONCE = 0.3  # of B; a push is one large miss, and must not cost any trust
_HARMLESS = 0.02  # of B
_TRUSTED, _DISTRUSTED = 0.4, 1.2  # the misfits between which the trust falls from 1 to 0
_FADING = 30.0  # the misfit falls by e while the effort moves the state by this many B
_CHANCE = 3.0  # standard deviations
_FORGETTING = 0.04  # the weight of the newest miss in the correlations
_PATTERN = 0.25  # ρ₁² + ρ₂² of the misses is 0.04 for white noise, and at least 0.44 for a sine
_NOTICEABLE = 0.05  # of B: from here a miss is worth looking for its cause


def weigh(
    memory: SimpleNamespace, tuning: SimpleNamespace, miss: ca.SX, seen: ca.SX, spread: ca.SX
) -> None:
    """Updates the misfit and the trust in `memory`. Noise would give misses of size `spread`.

    The filter soon takes a vibration for noise. So a miss also counts, and in full, while the
    misses follow a pattern.
    """
    size = clip(miss / tuning.box, -_MOST_AT_ONCE - _HARMLESS, _MOST_AT_ONCE + _HARMLESS)
    for j in range(size.numel()):
        three = ca.horzcat(size[j], memory.recent[j, :])
        memory.moments[j, :] += seen[j] * _FORGETTING * (size[j] * three - memory.moments[j, :])
        memory.recent[j, :] += seen[j] * (three[:2] - memory.recent[j, :])
    power, once, twice = ca.horzsplit(memory.moments)
    by_chance = _PATTERN + _CHANCE / (memory.count + 1)
    pattern = clip(((once**2 + twice**2) / (power**2 + 1e-30) - by_chance) / 0.1, 0, 1)
    beyond = (ca.fabs(miss) - _CHANCE * spread) / tuning.box
    unexplained = ca.mmax(ca.fmax(pattern * ca.fabs(size), beyond))
    evidence = clip(unexplained - _HARMLESS, 0, _MOST_AT_ONCE)
    faded = memory.misfit * ca.exp(-memory.excitation / _FADING)
    memory.misfit, memory.excitation = ca.fmin(faded + evidence, 2 * _DISTRUSTED), 0
    doubt = clip((memory.misfit - _TRUSTED) / (_DISTRUSTED - _TRUSTED), 0, 1)
    memory.trust, memory.missed = 1 - tuning.enabled * doubt, unexplained > _NOTICEABLE
