"""Bounds on a Kalman filter's expected covariance under random sensing, from Wang, Agrawal and Panagou.

The system is dx = A x dt + w, where w has the intensity Q. The mean information G is E[H' inv(V) H].
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from fieldfleet.arrays import Array
from fieldfleet.errors import InputError


def continuous_bound(
    drift: ArrayLike, process_noise: ArrayLike, information: ArrayLike, initial: ArrayLike, times: ArrayLike
) -> Array:
    """Theorem 1: the solution of the Riccati equation dP/dt = A P + P A' + Q - P G P, from P(0) = `initial`.

    The matrices are (n, n), and the result is (times, n, n).
    """
    a, q, g, start = _square(drift=drift, process_noise=process_noise, information=information, initial=initial)
    moments = np.atleast_1d(np.asarray(times, dtype=float))
    if moments.ndim > 1 or not (np.isfinite(moments) & (moments >= 0)).all():
        raise InputError("times must be a list of finite numbers, none negative. For the limit, use steady_bound.")
    bounds = []
    for time in moments.tolist():
        transition, gained, noise = _riccati_flow(a, q, g, time)
        bound = noise + transition @ np.linalg.solve(np.eye(len(a)) + start @ gained, start) @ transition.T
        bounds.append((bound + bound.T) / 2)
    return np.reshape(bounds, (-1, *a.shape))


def steady_bound(drift: ArrayLike, process_noise: ArrayLike, information: ArrayLike) -> Array:
    """Theorem 1's limit: A P + P A' + Q = P G P. If A and Q are multiples of the identity, by Theorem 2."""
    a, q, g = _square(drift=drift, process_noise=process_noise, information=information)
    eigenvalues, axes = np.linalg.eigh(g)
    eigenvalues = np.maximum(eigenvalues, 0)
    identity = np.eye(len(a))
    if a[0, 0] < 0 and np.array_equal(a, a[0, 0] * identity) and np.array_equal(q, q[0, 0] * identity):
        return axes * settled_variance(a[0, 0], q[0, 0], eigenvalues) @ axes.T
    try:
        return linalg.solve_continuous_are(a.T, axes * np.sqrt(eigenvalues), q, identity)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError("the bound does not settle: some part of the state neither decays nor is sensed.") from None


def settled_variance(drift: float, process_noise: Array | float, information: Array | float) -> Array:
    """Theorem 2 for single numbers, in the form that loses no digits when the information is small."""
    return process_noise / (np.sqrt(drift**2 + process_noise * information) - drift)


def discrete_bound(
    transition: ArrayLike,
    process_noise: ArrayLike,
    deployments: Sequence[tuple[float, ArrayLike, ArrayLike]],
    initial: ArrayLike,
    steps: int,
) -> Array:
    """Proposition 1: P <- F (P - E[P H' (H P H' + V)^-1 H P]) F' + Q, where F is the (n, n) transition.

    A deployment is its probability, H and V. The result is (steps + 1, n, n): a matrix before each update.
    """
    phi, q, bound = _square(transition=transition, process_noise=process_noise, initial=initial)
    probabilities = np.array([deployment[0] for deployment in deployments], dtype=float)
    if (probabilities < 0).any() or not math.isclose(probabilities.sum(), 1):
        raise InputError(f"the deployments' probabilities must be positive and sum to 1, not {probabilities.sum():g}.")
    # Whitened and padded with empty rows, deployments of any size can be worked on together.
    whitened = [_whitened(observation, noise, len(phi)) for _, observation, noise in deployments]
    rows = max(map(len, whitened))
    h = np.array([np.pad(block, ((0, rows - len(block)), (0, 0))) for block in whitened])
    bounds = [bound]
    for _ in range(steps):
        cross = (h.reshape(-1, len(phi)) @ bound).reshape(h.shape)
        gains = probabilities[:, None, None] * np.linalg.solve(cross @ h.swapaxes(1, 2) + np.eye(rows), cross)
        bound = phi @ (bound - np.tensordot(cross, gains, ([0, 1], [0, 1]))) @ phi.T + q
        bounds.append(bound := (bound + bound.T) / 2)
    return np.array(bounds)


def clarity_bound(covariance: ArrayLike) -> float:
    """Theorem 3: 1 / (1 + trace(P) / n), the least mean clarity of a field whose expected covariance is at most P."""
    return float(1 / (1 + _square(covariance=covariance)[0].diagonal().mean()))


def _riccati_flow(a: Array, q: Array, g: Array, time: float) -> tuple[Array, Array, Array]:
    """E, G and Q of the one discrete Riccati step that takes this long. Doubling is stable however stiff."""
    balance = math.sqrt(np.abs(g).max() / np.abs(q).max()) if g.any() and q.any() else 1.0
    hamiltonian = np.block([[-a.T, g / balance], [q * balance, a]])
    size = len(a)
    doublings = math.ceil(math.log2(max(np.abs(hamiltonian).sum(axis=0).max() * time, 1)))
    flow = linalg.expm(hamiltonian * time / 2**doublings)
    transition = np.linalg.inv(flow[:size, :size]).T
    information = transition.T @ flow[:size, size:]
    noise = flow[size:, :size] @ transition.T
    for _ in range(doublings):
        kept = np.linalg.inv(np.eye(size) + noise @ information)
        information = information + transition.T @ information @ kept @ transition
        noise = noise + transition @ kept @ noise @ transition.T
        transition = transition @ kept @ transition
    return transition, information * balance, noise / balance


def _whitened(observation: ArrayLike, noise: ArrayLike, states: int) -> Array:
    h = np.atleast_2d(np.asarray(observation, dtype=float))
    (v,) = _square(V=noise)
    if h.shape != (len(v), states):
        raise InputError(f"a deployment's H must have the shape {(len(v), states)} to suit its V, not {h.shape}.")
    try:
        return linalg.solve_triangular(np.linalg.cholesky(v), h, lower=True)
    except np.linalg.LinAlgError:
        raise InputError("a deployment's V must be positive definite.") from None


def _square(**given: ArrayLike) -> list[Array]:
    matrices = [np.atleast_2d(np.asarray(matrix, dtype=float)) for matrix in given.values()]
    for name, matrix in zip(given, matrices, strict=True):
        if matrix.shape != (len(matrices[0]),) * 2 or not np.isfinite(matrix).all():
            raise InputError(f"{name} must be a finite {len(matrices[0])}-square matrix; its shape is {matrix.shape}.")
    return matrices
