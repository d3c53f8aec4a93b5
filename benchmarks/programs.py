"""Times whole C programs beside GenMC. The named ones are Dat3M's, which are not part of this repository."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from measure import AXIOMATIC, Cost, median, results, row, table

GENMC = ("-rc11", "-disable-estimation", "-check-liveness", "-disable-ipr")


class Case(NamedTuple):
    name: str
    threads: int | None = None  # None: as written
    most: int | None = None  # a size that GenMC does not reach in half a minute
    flaws: tuple[str, ...] = ()  # each macro that puts a bug in


CASES = (
    Case("lfds/treiber", 4, 5, ("FAIL",)),
    Case("lfds/ms", 3, 4, ("FAIL",)),
    Case("lfds/chase-lev", flaws=("FAIL",)),
    Case("locks/ticketlock", 6, 12, ("ACQ2RX", "REL2RX")),
    Case("locks/ttas", 5, 10, ("ACQ2RX", "REL2RX")),
    Case("locks/spinlock", 5, flaws=("ACQ2RX", "REL2RX")),
    Case("locks/linuxrwlock", flaws=("ACQ2RX", "REL2RX")),
    Case("locks/mutex", 3, 4, ("ACQ2RX", "REL2RX")),
)


def passes(cost: Cost) -> bool | None:
    """None unless it is a proof or a failure."""
    found = results(cost)[0] if cost.output and not cost.capped else {}
    if found.get("flags") or found.get("failures"):
        return False
    return True if found.get("status") == "ok" and not found["bounded"] else None


def compare(genmc: str | None, folder: Path, cap: float) -> Iterator[str]:
    """Prints the table, and gives the wrong verdicts. Without Dat3M's programs, it takes every `.c` file."""
    folder = (folder / "benchmarks" if (folder / "benchmarks/locks").is_dir() else folder).resolve()
    known = [case for case in CASES if (folder / f"{case.name}.c").is_file()]
    cases = known or [Case(str(file.relative_to(folder).with_suffix(""))) for file in sorted(folder.rglob("*.c"))]
    table(
        "Whole programs, CPU s",
        *("program", "threads", "Axiomatic", "GenMC", "ratio", "more threads", "Axiomatic", "MB", "slowest with a bug"),
    )
    ratios = []
    for case in cases:
        file = folder / f"{case.name}.c"

        def options(threads: int | None, *macros: str) -> list[str]:
            sizes = [f"NTHREADS={threads}"] if threads else []
            return [f"-I{folder.parent / 'include'}", *(f"-D{macro}" for macro in (*sizes, *macros))]

        ours, beside, larger = median([*AXIOMATIC, file, *options(case.threads)], 5, cap), ["-"] * 2, ["-"] * 3
        wanted = True if known else None
        if genmc:
            peer = median([genmc, *GENMC, "--", *options(case.threads), file], 5, cap)
            beside = [f"{'> ' * peer.capped}{each:.2f}" for each in (peer.cpu, peer.cpu / ours.cpu)]
            ratios.append(peer.cpu / ours.cpu)
            if "No errors were detected" in peer.output or "Verification unsuccessful" in peer.output:
                wanted = "No errors were detected" in peer.output
        if wanted is not None and passes(ours) != wanted:
            yield case.name
        if case.most:
            large = median([*AXIOMATIC, file, *options(case.most)], 3, 60)
            larger = [str(case.most), f"{large.cpu:.2f}", f"{large.megabytes:.0f}"]
            if not passes(large):
                yield f"{case.name} with {case.most} threads"
        flawed = {it: median([*AXIOMATIC, file, *options(case.most or case.threads, it)], 3, cap) for it in case.flaws}
        yield from (f"{case.name} with {flaw}" for flaw, cost in flawed.items() if passes(cost) is not False)
        slowest = f"{max(cost.cpu for cost in flawed.values()):.2f}" if flawed else "-"
        row(case.name, case.threads or "as written", f"{ours.cpu:.2f}", *beside, *larger, slowest)
    if ratios:
        print(f"\nThe geometric mean of the ratios is {geometric_mean(ratios):.2f}.", flush=True)
