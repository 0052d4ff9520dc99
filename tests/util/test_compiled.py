from itertools import count

from numba.core import event

from lemda_cli.flow import trig  # noqa: F401 - its kernels start the timer
from lemda_cli.util import compiled


def test_the_working_clock_stands_still_while_kernels_compile(monkeypatch):
    ticks = count(10**6)
    for module, name in [(compiled.time, "perf_counter"), (event, "timer")]:
        monkeypatch.setattr(module, name, lambda: next(ticks))
    started = compiled.working_clock()
    with event.trigger_event("numba:compiler_lock"):
        for _ in range(100):
            next(ticks)
    assert compiled.working_clock() - started < 5
