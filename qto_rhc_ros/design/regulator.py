"""LQ regulators for ẋ = Ax + Bu and L = x'Wx + u'Ru, with u = Kx."""

from __future__ import annotations

import numpy as np
import scipy.linalg


def continuous_regulator(
    A: np.ndarray, B: np.ndarray, W: np.ndarray, R: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """K and H of the paper's section 5. Raises `LinAlgError` if no K stabilises (A, B)."""
    H = scipy.linalg.solve_continuous_are(A, B, W, R)
    K = -np.linalg.solve(R, B.T @ H)
    np.linalg.cholesky(H)
    if np.linalg.eigvals(A + B @ K).real.max() >= 0:
        raise np.linalg.LinAlgError("the closed loop is not stable")
    return K, H


def hold(A: np.ndarray, B: np.ndarray, duration: float) -> np.ndarray:
    """[Φ Γ], with x(t + duration) = Φx + Γu under a constant u."""
    n, m = B.shape
    return np.asarray(scipy.linalg.expm(np.block([[A, B], [np.zeros((m, n + m))]]) * duration))[:n]


def sampled_cost(
    A: np.ndarray, B: np.ndarray, W: np.ndarray, R: np.ndarray, sample_time: float
) -> np.ndarray:
    """The matrix of ∫L over one sample as a quadratic form in (x, u), by Gauss' rule."""
    n = len(A)
    cost = scipy.linalg.block_diag(np.zeros((n, n)), R * sample_time)
    for node, weight in zip(*np.polynomial.legendre.leggauss(5), strict=True):
        flow = hold(A, B, (node + 1) / 2 * sample_time)
        cost += weight * sample_time / 2 * flow.T @ W @ flow
    return np.asarray((cost + cost.T) / 2)


def sampled_regulator(
    A: np.ndarray, B: np.ndarray, W: np.ndarray, R: np.ndarray, sample_time: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best gain when u is held for `sample_time`, and its cost to go.

    Unlike K, it is stable at that rate however light the plant is.
    """
    n = len(A)
    flow, cost = hold(A, B, sample_time), sampled_cost(A, B, W, R, sample_time)
    P = scipy.linalg.solve_discrete_are(
        flow[:, :n], flow[:, n:], cost[:n, :n], cost[n:, n:], s=cost[:n, n:]
    )
    Q = cost + flow.T @ P @ flow
    return -np.linalg.solve(Q[n:, n:], Q[n:, :n]), P


def uncontrollable_pole(A: np.ndarray, B: np.ndarray) -> tuple[complex, int]:
    """The pole that does not decay and that B moves least, and the state it involves most."""
    candidates = []
    for pole in np.linalg.eigvals(A):
        left, singular, _ = np.linalg.svd(np.hstack([A - pole * np.eye(len(A)), B]))
        state = int(np.argmax(np.abs(left[:, -1])))
        candidates.append((pole.real < -1e-9, singular[-1], complex(pole), state))
    return min(candidates, key=lambda candidate: candidate[:2])[2:]
