"""The BLAS and LAPACK calls against NumPy, and that other threads run during them."""

import sys
import threading

import numpy as np
import pytest

from fieldfleet.gp import linalg


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("size", "count"), [(1, 1), (6, 0), (7, 3), (4, 9)])
def test_each_call_matches_numpy(size, count, order):
    rng = np.random.default_rng(0)
    half, columns = (np.array(rng.normal(size=(size, n)), order=order) for n in (size, count))
    whole, given = half @ half.T + np.eye(size), columns.copy()
    upper, root = np.array(np.triu(whole), order=order), linalg.cholesky(np.array(np.tril(whole), order=order))
    grown, lower = upper.copy(order="F"), linalg.packed(whole, "L")
    linalg.add_square(grown, 2, columns)
    linalg.add_packed_square(lower, columns)
    for found, expected in (
        (linalg.symmetric_product(2, upper, columns), 2 * whole @ given),
        (linalg.triangular_product(2, upper, columns), 2 * upper @ given),
        (root, np.linalg.cholesky(whole)),
        (linalg.solve_lower(root, columns), np.linalg.solve(root, given)),
        (linalg.solve_factored(root, half[0]), np.linalg.solve(whole, half[0])),
        (grown, np.triu(whole + 2 * given @ given.T)),
        (linalg.unpacked(lower, size, "L"), np.tril(whole + given @ given.T)),
        (linalg.unpacked(linalg.packed(whole, "U"), size, "U"), upper),
        (columns, given),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_pivoting_finds_the_rank():
    thin = np.random.default_rng(0).normal(size=(9, 4))
    root, order = linalg.pivoted_cholesky(thin @ thin.T, 1e-10)
    assert root.shape == (9, 4)
    np.testing.assert_allclose(np.tril(root) @ np.tril(root).T, thin[order] @ thin[order].T, atol=1e-12)


def test_what_fortran_would_get_wrong_is_refused():
    with pytest.raises(ValueError, match="do not fit"):
        linalg.solve_lower(np.eye(3), np.ones(4))
    with pytest.raises(ValueError, match="Fortran's order"):
        linalg.add_square(np.eye(3), 1, np.ones((3, 1)))
    for bad in (-1, np.nan):
        with pytest.raises(np.linalg.LinAlgError):
            linalg.cholesky(np.diag([1.0, bad]))


def test_another_thread_runs_during_a_call():
    upper, columns = np.zeros((500, 500), order="F"), np.ones((500, 500), order="F")
    go, ran = threading.Event(), threading.Event()
    other = threading.Thread(target=lambda: go.wait() and ran.set())
    other.start()
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e3)  # the other thread now runs only if this one lets go of its own accord
    try:
        go.set()
        assert any(linalg.add_square(upper, 1, columns) or ran.is_set() for _ in range(2000))
    finally:
        sys.setswitchinterval(usual)
        other.join()
