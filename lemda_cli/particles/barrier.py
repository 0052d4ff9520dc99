"""A barrier for threads inside compiled code.

The phases of a step last microseconds, about as long as Python takes to wake a thread, so threads wait
here awake. They offer their core to others meanwhile, in case there are more threads than cores.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from lemda_cli.flow.trig import kernel
from lemda_cli.util.arrays import Array

_ABANDONED = 1 << 62
_EAGER_LOOKS = 2000  # before the first offer
_machine_code: Any = intrinsic  # callers leave out the first argument, which mypy cannot know


@_machine_code
def _add_atomically(typing: Any, counter: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", data, arguments[1], "seq_cst")

    return types.int64(counter, types.int64), generate


@_machine_code
def _offer_core(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        builder.call(get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), name), [])

    return types.void(), generate


def new_gate() -> Array:
    """It counts every arrival."""
    return np.zeros(1, np.int64)


@kernel
def wait_for_all(gate: Array, threads: int) -> bool:
    """Returns once all have arrived, or with False if the gate was abandoned."""
    arrived = _add_atomically(gate, 1) + 1
    complete = -(-arrived // threads) * threads
    looks = 0
    while arrived < min(complete, _ABANDONED):
        looks += 1
        if looks > _EAGER_LOOKS:
            _offer_core()
        arrived = _add_atomically(gate, 0)
    return arrived < _ABANDONED


@kernel
def abandon(gate: Array) -> None:
    """Release, for good, the threads that wait for one that will not come."""
    _add_atomically(gate, _ABANDONED)
