"""How time and memory grow, and the cost of a whole command."""

import re
from collections.abc import Iterator
from functools import partial
from statistics import fmean

from benchmarks import reading
from benchmarks.tools import Row, case, command, duration, faster, in_turns, timed


def threads(quick: bool) -> Iterator[Row]:
    count, end = (10_000, 0.1) if quick else (100_000, 2)
    setup = case(f"particles.count={count} particles.concentration=0.157 time.end={end} observe.interval={end / 2}")
    two, one = in_turns([partial(timed, partial(setup.simulate, n)) for n in (2, 1)], 1 if quick else 3)
    yield faster(f"simulation of {count:,} floes to t = {end}, two threads", two, one, "one thread", 1.7)


def growth(quick: bool) -> Iterator[Row]:
    end = 0.5 if quick else 5
    main = case(f"time.end={end}")
    larger = {"particles": "particles.count=20000 particles.concentration=0.157", "duration": f"time.end={10 * end}"}

    def mean_of_several() -> float:  # a single short run would catch the machine's best moment, as a long one cannot
        return fmean(main.seconds() for _ in range(1 if quick else 8))

    tenfold = [case(f"time.end={end} {words}").seconds for words in larger.values()]
    usual, *times = in_turns([mean_of_several, *tenfold], 1 if quick else 2)
    for name, large in zip(larger, times):
        shown = duration(large), f"{duration(usual)}, the main job", f"{large / usual:.1f} x the time"
        yield Row(f"ten times the {name}", *shown, "12 x", large <= 12 * usual)


def memory(quick: bool) -> Iterator[Row]:
    end, count = (0.1, 1000) if quick else (5, 1_000_000)
    usual = command(f"time.end={end}")
    yield Row("main job, peak memory", f"{usual.megabytes:.0f} MB", "", "", "500 MB", usual.megabytes < 500)
    short, long = (command(f"time.end={length} store.tracks=false store.figure=false") for length in (end, 10 * end))
    more = long.megabytes - short.megabytes
    stored = long.stored - short.stored
    shown = f"{long.megabytes:.0f} MB", f"{short.megabytes:.0f} MB, the usual duration"
    yield Row(
        "ten times the duration, memory",
        *shown,
        f"+{more:.0f} MB, with +{stored:.0f} MB stored",
        "1.5 x",
        more <= 1.5 * stored,
    )
    huge = command(f"experiment=eulerian da=gridless particles.count={count} time.end=1 store.figure=false")
    shown = f"{huge.megabytes:.0f} MB in {duration(huge.seconds)}", "", f"Corr {huge.summary['corr']:.3f}"
    yield Row(f"{count:,} tracers, gridless, to t = 1", *shown, "4 GB", huge.megabytes < 4000)


def vectorised(quick: bool) -> Iterator[Row]:
    """Compile the stepper's loops afresh (cached code cannot be inspected), and read their machine code."""
    from numba import njit

    from lemda_cli.flow import trig
    from lemda_cli.particles import stepper

    signatures = {
        trig.fill_harmonics: "(f8[::1], f8, f8[:, ::1])",
        trig.sum_block: "(f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[::1])",
        stepper.relax: "(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8)",
        stepper.shake: "(f8[::1], f8[::1], u8[::1], u8, f8)",
    }
    for function, signature in signatures.items():
        source = getattr(function, "py_func", function)  # a subroutine is a plain function already
        fresh = njit(signature, fastmath={"contract"}, error_model="numpy")(source)
        code = fresh.inspect_asm(fresh.signatures[0])
        packed = re.findall(
            r"\b(?:v?(?:fn?m(?:add|sub)\d+|mul|add|sub)pd\s.*%([xyz])mm|f(?:mla|mul|add)\S*\s.*2d)", code
        )
        lanes = max(({"y": 4, "z": 8}.get(width, 2) for width in packed), default=1)
        name = f"machine code of {function.__name__}"
        yield Row(name, f"{len(packed)} vector operations", "", f"{lanes} doubles each", "vectorised", lanes > 1)


def files(quick: bool) -> Iterator[Row]:
    count = 10**4 if quick else 10**7
    ours, megabytes, theirs = reading.measure(count)
    shown = f"{duration(ours)}, {megabytes:,.0f} MB", f"{duration(theirs)}, pandas.read_csv with dates"
    yield Row(
        f"reading and cleaning {count:,} fixes", *shown, f"{ours / theirs:.2f} x the time", "3 x", ours <= 3 * theirs
    )
