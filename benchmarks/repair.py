"""Times `fix` and `relax` on the classic small tests and on litmus/algorithms/, against one `check` of each.

Run it as `python benchmarks/repair.py`. Times are CPU seconds in one process, the least of three runs.
"""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import axiomatic

ALGORITHMS = Path(__file__).parent.parent / "litmus" / "algorithms"
# Each thread is its accesses: `x=1` stores, and `x?1` is a load that sees 1 in the unwanted outcome.
SHAPES = {
    "message-passing": "x=1 y=1 | y?1 x?0",
    "store-buffering": "x=1 y?0 | y=1 x?0",
    "load-buffering": "x?1 y=1 | y?1 x=1",
    "write-to-read-causality": "x=1 | x?1 y=1 | y?1 x?0",
    "independent-reads": "x=1 | y=1 | x?1 y?0 | y?1 x?0",
    "store-buffering-8": " | ".join(f"x{i}=1 x{(i + 1) % 8}?0" for i in range(8)),
}


def spelt(name: str, shape: str, between: str) -> axiomatic.Test:
    threads, outcome, places = [], [], set()
    for number, accesses in enumerate(shape.split("|")):
        statements = []
        for access in accesses.split():
            place, kind, value = access[:-2], access[-2], access[-1]
            places.add(place)
            if kind == "=":
                statements.append(f"WRITE_ONCE({place}, {value});")
            else:
                statements.append(f"int r{place} = READ_ONCE({place});")
                outcome.append(f"{number}:r{place}={value}")
        threads.append(f"P{number}() {{ {between.join(statements)} }}")
    condition = " /\\ ".join(outcome)
    lines = [f"C {name}", "{}", f"int {', '.join(sorted(places))};", *threads, f"exists ({condition})"]
    return axiomatic.parse_test("\n".join(lines))


def pairs() -> Iterator[tuple[str, axiomatic.Test, axiomatic.Test]]:
    """Each group's tests, as one that needs repair and one that holds."""
    for name, shape in SHAPES.items():
        yield "classic", spelt(name, shape, " "), spelt(name, shape, " smp_mb(); ")
    for path in sorted(ALGORITHMS.glob("*-weakened.litmus")):
        sound = path.with_name(path.name.replace("-weakened", ""))
        yield "algorithms", axiomatic.load_test(path), axiomatic.load_test(sound)


def seconds(analysis: Callable[[axiomatic.Test], object], test: axiomatic.Test) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        result = analysis(test)
        times.append(time.process_time() - start)
        if isinstance(result, axiomatic.Repair) and result.obstacle:
            raise SystemExit(f"{test.name}: {result.obstacle}")
    return min(times)


def main() -> None:
    groups: dict[str, list[tuple[float, ...]]] = {}
    print(f"{'test':28}{'check':>8}{'fix':>8}{'relax':>8}{'fix/check':>11}{'relax/check':>13}")
    for group, weak, sound in pairs():
        check, fix, relax = (
            seconds(axiomatic.check, sound),
            seconds(axiomatic.fix, weak),
            seconds(axiomatic.relax, sound),
        )
        groups.setdefault(group, []).append((check, fix, relax))
        print(f"{sound.name:28}{check:8.3f}{fix:8.3f}{relax:8.3f}{fix / check:11.1f}{relax / check:13.1f}", flush=True)
    for group, rows in groups.items():
        for summary in (statistics.median, max):
            print(
                f"{f'{group}, {summary.__name__}':28}"
                + "".join(f"{summary(each):8.3f}" for each in zip(*rows, strict=True))
            )


if __name__ == "__main__":
    main()
