"""Cholesky factors and their uses, in place. SciPy's own wrappers hold the GIL, so tiles would wait for each other.

LAPACK reads our rows as its columns: our lower triangle is its upper one.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from lemda_cli.util.arrays import Array


@cache
def _routine(library: str, name: str, count: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)


def _pointer(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous and value.flags.writeable
        return value.ctypes
    if isinstance(value, bytes):
        return value
    return ctypes.byref(ctypes.c_int(value))


def _call(library: str, name: str, *arguments: Any) -> None:
    _routine(library, name, len(arguments))(*arguments)


def _on_triangle(name: str, lower: Array) -> Array:
    assert lower.dtype == float
    if not lower.size:
        return lower
    failed = ctypes.c_int()
    _call("lapack", name, *map(_pointer, (b"U", len(lower), lower, len(lower))), ctypes.byref(failed))
    if failed.value:
        raise np.linalg.LinAlgError("not positive definite")
    return lower


def factorise(lower: Array) -> Array:
    """L, with L Lᵀ the matrix of this lower triangle. What lies above the diagonal is neither read nor cleared."""
    return _on_triangle("dpotrf", lower)


def inverse(lower: Array) -> Array:
    return inverse_from(factorise(lower))


def inverse_from(factor: Array) -> Array:
    half = np.tril(_on_triangle("dpotri", factor))
    whole = half + half.T
    np.fill_diagonal(whole, half.diagonal())
    return whole


def _divide(factor: Array, vectors: Array, how: bytes) -> Array:
    size = len(factor)
    assert vectors.shape[-1] == size and vectors.dtype == factor.dtype
    if not vectors.size:
        return vectors
    arguments = b"L", b"U", how, b"N", size, vectors.size // size, np.ones(1, factor.dtype), factor, size, vectors, size
    _call("blas", {"float64": "dtrsm", "float32": "strsm"}[factor.dtype.name], *map(_pointer, arguments))
    return vectors


def whiten(factor: Array, vectors: Array) -> Array:
    """L⁻¹ v for each v along the last axis, in the factor's precision. It may overwrite them."""
    return _divide(factor, np.ascontiguousarray(vectors, factor.dtype), b"T")


def solve(factor: Array, vectors: Array) -> Array:
    """(L Lᵀ)⁻¹ v, in a copy."""
    return _divide(factor, whiten(factor, np.array(vectors, float, order="C")), b"N")
