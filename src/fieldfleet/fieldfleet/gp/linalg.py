"""BLAS and LAPACK calls during which other threads can run.

`scipy.linalg` keeps Python's interpreter lock for the whole of a call, which on a large map is seconds in which the
pilot cannot stop the robot. The same routines, reached by ctypes through SciPy's Cython interface, let go of it.
"""

import ctypes
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_blas, cython_lapack

from fieldfleet.arrays import Array, Indices

_Argument = str | int | float | Array | NDArray[np.int32]
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def symmetric_product(scale: float, upper: Array, columns: Array) -> Array:
    """scale * S @ columns, where S is symmetric and given by its upper triangle."""
    size, count = _fitted(upper, columns)
    result = np.empty((size, count), order="F")
    _call("dsymm", "L", "U", size, count, float(scale), _f(upper), size, _f(columns), size, 0.0, result, size)
    return result


def triangular_product(scale: float, upper: Array, columns: Array) -> Array:
    """scale * triu(upper) @ columns."""
    size, count = _fitted(upper, columns)
    result = _copy(columns)
    if count == 1:  # the routine for matrices would first copy the whole triangle
        _call("dtrmv", "U", "N", "N", size, _f(upper), size, result, 1)
        return scale * result
    _call("dtrmm", "L", "U", "N", "N", size, count, float(scale), _f(upper), size, result, size)
    return result


def add_square(upper: Array, scale: float, columns: Array) -> None:
    """Adds scale * columns @ columns.T to the upper triangle, in place."""
    size, count = _fitted(upper, columns)
    if columns.flags.c_contiguous:
        _call("dsyrk", "U", "T", size, count, float(scale), _f(columns.T), max(count, 1), 1.0, upper, size)
    else:
        _call("dsyrk", "U", "N", size, count, float(scale), _f(columns), size, 1.0, upper, size)


def solve_lower(root: Array, right: Array, transposed: bool = False, overwrite: bool = False) -> Array:
    """The x for which tril(root) @ x, or its transpose @ x, is `right`."""
    size, count = _fitted(root, right)
    result = _f(right) if overwrite else _copy(right)
    if size and count == 1:
        _call("dtrsv", "L", "T" if transposed else "N", "N", size, _f(root), size, result, 1)
    elif size:
        _call("dtrsm", "L", "L", "T" if transposed else "N", "N", size, count, 1.0, _f(root), size, result, size)
    return result


def solve_factored(root: Array, right: Array) -> Array:
    """The x for which a matrix @ x is `right`, given that matrix's Cholesky factor."""
    return solve_lower(root, solve_lower(root, right), transposed=True, overwrite=True)


def cholesky(matrix: Array) -> Array:
    """The lower factor, from the lower triangle. It may overwrite the matrix, and does not clear the upper triangle."""
    size, _ = _fitted(matrix, matrix)
    root = _f(matrix)
    status = _integers(1)
    _call("dpotrf", "L", size, root, max(size, 1), status)
    if status.any() or not np.isfinite(root.diagonal()).all():
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return root


def inverse_from_factor(root: Array) -> Array:
    """The whole inverse of a matrix, given its Cholesky factor, which it overwrites."""
    size, _ = _fitted(root, root)
    _call("dpotri", "L", size, root, max(size, 1), _integers(1))
    lower = np.tril(root)
    return lower + np.tril(lower, -1).T


def pivoted_cholesky(matrix: Array, tolerance: float) -> tuple[Array, Indices]:
    """As `cholesky`, with a column for each pivot above the tolerance; and which of the matrix's rows each row is."""
    size, _ = _fitted(matrix, matrix)
    root = _f(matrix)
    order = _integers(size)
    rank = _integers(1)
    _call("dpstrf", "L", size, root, size, order, rank, float(tolerance), np.empty(2 * size), _integers(1))
    return root[:, : int(rank.sum())], order[order > 0].astype(np.intp) - 1


def packed(matrix: Array, triangle: str) -> Array:
    """The "U"pper or "L"ower triangle in half the memory, in LAPACK's rectangular full packed form."""
    size, _ = _fitted(matrix, matrix)
    result = np.empty(size * (size + 1) // 2)
    _call("dtrttf", "N", triangle, size, _f(matrix), size, result, _integers(1))
    return result


def unpacked(values: Array, size: int, triangle: str) -> Array:
    _check_packed(values, size)
    result = np.zeros((size, size), order="F")
    _call("dtfttr", "N", triangle, size, values, result, size, _integers(1))
    return result


def add_packed_square(lower: Array, columns: Array) -> None:
    """Adds columns @ columns.T to a packed lower triangle, in place."""
    size, count = columns.shape
    _check_packed(lower, size)
    _call("dsfrk", "N", "L", "N", size, count, 1.0, _f(columns), size, 1.0, lower)


def _fitted(square: Array, columns: Array) -> tuple[int, int]:
    """The rows and columns of the second. Fortran would read past the end of an array of the wrong shape."""
    if square.shape != (len(columns),) * 2 or columns.ndim > 2:
        raise ValueError(f"the shapes {square.shape} and {columns.shape} do not fit")
    return len(columns), columns.shape[1] if columns.ndim == 2 else 1


def _check_packed(values: Array, size: int) -> None:
    if values.shape != (size * (size + 1) // 2,):
        raise ValueError(f"the shape {values.shape} is no packed triangle of {size} rows")


def _f(array: Array) -> Array:
    return np.asfortranarray(array, dtype=float)


def _copy(array: Array) -> Array:
    return np.array(array, dtype=float, order="F")


def _integers(count: int) -> NDArray[np.int32]:
    """Zeroed room for LAPACK's integers, whether it was built with 32 bits or 64."""
    return np.zeros(2 * count, dtype=np.int32)


@functools.cache
def _routine(name: str) -> Callable[..., None]:
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    return ctypes.CFUNCTYPE(None)(_capsule_address(capsule, _capsule_name(capsule)))


def _call(name: str, *arguments: _Argument) -> None:
    _routine(name)(*[_reference(argument) for argument in arguments])


def _reference(argument: _Argument) -> object:
    if isinstance(argument, int):
        return ctypes.byref(ctypes.c_int64(argument))  # little-endian, so it reads as 32 bits too
    if isinstance(argument, str):
        return argument.encode()
    if isinstance(argument, float):
        return ctypes.byref(ctypes.c_double(argument))
    if not argument.flags.f_contiguous or argument.dtype not in (np.float64, np.int32):
        raise ValueError("an array that is changed in place must be of doubles, in Fortran's order")
    return ctypes.c_void_p(argument.ctypes.data)
