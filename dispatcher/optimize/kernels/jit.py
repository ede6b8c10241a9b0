"""Compiles a kernel, with a disk cache wherever one works."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

FROZEN_FLOATS = numba.types.Array(numba.float64, 1, "C", readonly=True)


def kernel(*arguments: Any, nogil: bool = False) -> Callable[[Function], Function]:
    def build(function: Function) -> Function:
        options = {"nogil": nogil, "error_model": "numpy", "no_cfunc_wrapper": True}
        try:
            return cast(Function, numba.njit([arguments], cache=True, **options)(function))
        except Exception:
            # The cache may be unwritable, full or damaged. Any other error comes again here.
            return cast(Function, numba.njit([arguments], **options)(function))

    return build


def helper(function: Function) -> Function:
    """For functions that only kernels call. Keep them in their kernel's file: it keys the cache."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))
