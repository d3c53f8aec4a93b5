"""Times Axiomatic, and herd7 and GenMC beside it where they are, and checks every verdict. Prints Markdown tables."""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import programs
from families import FAMILIES, buffered_ring
from measure import AXIOMATIC, Cost, measure, median, results, row, table

HERE = Path(__file__).resolve().parent
LARGE = {"rcu-ring": (16, 19), "sb-ring": (16, 19), "cmpxchg-lock": (4, 5), "xchg-lock": (4, 5), "spinlock": (6, 8)}
RINGS = ("rcu-ring", "rcu-ring-allowed", "sb-ring")
CROWDS = {"cmpxchg-lock": (12, 20), "xchg-lock": (12, 20), "spinlock": (12, 20), "counter": (200,)}


def observations(cost: Cost) -> list[tuple[str, str]]:
    return re.findall(r"^Observation (\S+) (\w+)", cost.output, re.MULTILINE)


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch = options, scratch
        self.wrong: list[str] = []

    def herd7(self, kernel: bool, *arguments: str | Path, cap: float | None = None) -> Cost | None:
        herd7, model = self.options.herd7, self.options.kernel_model
        if not herd7 or (kernel and not model):
            return None
        configuration = ["-conf", "linux-kernel.cfg"] if kernel else []
        return measure([herd7, *configuration, *arguments], cap, model if kernel else None)

    def generated(self, family: str, threads: int, cap: float | None = None) -> tuple[Path, Cost]:
        file, test = self.scratch / f"{family}-{threads}.litmus", FAMILIES[family](threads)
        file.write_text(test.text)
        cost = median([*AXIOMATIC, file], 5, cap)
        if not cost.capped and [each.get("observation") for each in results(cost)] != [test.observation]:
            self.wrong.append(file.name)
        return file, cost

    def large(self) -> None:
        table("Large tests", "family", "threads", "CPU s", "MB", "herd7 fast mode, CPU s", "MB", "ratio")
        for family, sizes in LARGE.items():
            for threads in sizes:
                file, ours = self.generated(family, threads)
                beside = ["-"] * 3
                if peer := self.herd7(True, "-speedcheck", "true", file, cap=self.options.cap):
                    over = "> " * peer.capped
                    beside = [f"{over}{peer.cpu:.1f}", f"{peer.megabytes:.0f}", f"{over}{peer.cpu / ours.cpu:.0f}"]
                    if not peer.capped and [word for _, word in observations(peer)] != ["Never"]:
                        self.wrong.append(f"{file.name} in herd7")
                row(family, threads, f"{ours.cpu:.2f}", f"{ours.megabytes:.0f}", *beside)

    def rings(self) -> None:
        table("Rings, from 10 to 100 threads", "family", "CPU s at 10", "CPU s at 100", "growth", "MB at 100")
        for family in RINGS:
            small, large = (self.generated(family, threads)[1] for threads in (10, 100))
            row(
                family, f"{small.cpu:.2f}", f"{large.cpu:.2f}", f"{large.cpu / small.cpu:.1f}", f"{large.megabytes:.0f}"
            )

    def crowds(self) -> None:
        table("Many threads on one location", "family", "threads", "CPU s", "MB")
        for family, sizes in CROWDS.items():
            for threads in sizes:
                cost = self.generated(family, threads, cap=60)[1]
                row(family, threads, f"{'> ' * cost.capped}{cost.cpu:.1f}", f"{cost.megabytes:.0f}")

    def growth(self) -> None:
        table("Cost against work", "test", "CPU s", "MB")
        for family, size in (("stores", 40), ("stores", 400), ("rcu-ring", 300), ("adders", 10)):
            cost = self.generated(family, size, cap=60)[1]
            row(f"{family}, {size}", f"{cost.cpu:.2f}", f"{cost.megabytes:.0f}")
        (file := self.scratch / "states.litmus").write_text(buffered_ring(10).text)
        cost = median([*AXIOMATIC, "--states", file], 5, 60)
        if [len(each.get("states", ())) for each in results(cost)] != [1024]:
            self.wrong.append(file.name)
        for name, each in (("1,024 states", cost), ("the same in herd7", self.herd7(True, file))):
            if each:
                row(name, f"{each.cpu:.2f}", f"{each.megabytes:.0f}")

    def programs(self) -> None:
        if self.options.programs:
            self.wrong += programs.compare(self.options.genmc, self.options.programs, self.options.cap)

    def algorithms(self) -> None:
        table("Algorithms", "test", "CPU s", "MB")
        for file in sorted(HERE.glob("*.litmus")):
            cost = median([*AXIOMATIC, file], 3)
            if [(each["passed"], each["bounded"]) for each in results(cost)] != [(True, False)]:
                self.wrong.append(file.name)
            row(file.stem, f"{cost.cpu:.2f}", f"{cost.megabytes:.0f}")

    def repairs(self) -> None:
        print("\n### Repairs\n", flush=True)
        if subprocess.run([sys.executable, HERE / "repair.py"], check=False).returncode:
            self.wrong.append("repair.py")

    def start(self) -> None:
        table("Start-up", "command", "CPU ms", "ratio")
        file = self.generated("sb-ring", 2)[0]
        imports = median([sys.executable, "-c", "import z3, lark, click"], 21)
        for name, cost in (
            ("`import z3, lark, click`", imports),
            ("one two-thread test", median([*AXIOMATIC, file], 21)),
            ("the same in herd7", self.herd7(True, file)),
        ):
            if cost:
                row(name, f"{cost.cpu * 1000:.0f}", f"{cost.cpu / imports.cpu:.2f}")

    def batches(self) -> None:
        table(
            "Batches, CPU ms a test in one process",
            *("tests", "number", "Axiomatic", "MB", "slowest, s", "herd7", "ratio", "herd7 fast mode", "ratio"),
            *("with `--states`", "ratio", "gain from two workers", "verdicts unlike herd7's"),
        )
        for folder in self.options.batch or [self.small_tests()]:
            self.batch(folder.resolve(), with_herd7=True)
        for folder in self.options.hard:
            self.batch(folder.resolve(), with_herd7=False)

    def small_tests(self) -> Path:
        folder = self.scratch / "generated"
        folder.mkdir()
        for number in range(1200):
            text = FAMILIES[RINGS[number % 3]](2 + number // 3 % 5).text
            (folder / f"{number}.litmus").write_text(text.replace("\n", f"-{number}\n", 1))
        return folder

    def batch(self, folder: Path, with_herd7: bool) -> None:
        files = sorted(folder.rglob("*.litmus"))[:: self.options.every]
        listing = self.scratch / "@all"
        listing.write_text("".join(f"{file}\n" for file in files))
        ours, two = (measure([*AXIOMATIC, "-j", jobs, listing]) for jobs in "12")
        found = results(ours)
        if len(found) != len(files) or any(each["status"] not in ("ok", "unsupported") for each in found):
            self.wrong.append(f"{folder.name}: a test has no verdict")

        def each_test(cost: Cost) -> str:
            return f"{cost.cpu / len(files) * 1000:.1f}"

        beside, differ = ["-"] * 6, "-"
        kernel = found[0]["model"] == "lkmm"
        if with_herd7 and (peer := self.herd7(kernel, listing)):
            fast = self.herd7(kernel, "-speedcheck", "true", listing)
            states = measure([*AXIOMATIC, "-j", "1", "--states", listing])
            beside = [
                *(each_test(peer), f"{peer.cpu / ours.cpu:.1f}", each_test(fast), f"{fast.cpu / ours.cpu:.1f}"),
                *(each_test(states), f"{peer.cpu / states.cpu:.1f}"),
            ]
            # herd7 skips a test whose name it has seen before.
            names = Counter(each["test"] for each in found)
            verdicts = {(each["test"], each.get("observation")) for each in found if names[each["test"]] == 1}
            differ = len(verdicts - set(observations(peer)))
        else:
            stated = [each for each in found if each["expected"] in ("Never", "Sometimes", "Always")]
            self.wrong += [each["file"] for each in stated if each["expected"] != each["observation"]]
        slowest = max(each["seconds"] for each in found)
        own = each_test(ours), f"{ours.megabytes:.0f}", f"{slowest:.2f}"
        row(folder.name, len(files), *own, *beside, f"{ours.wall / two.wall:.2f}", differ)


def main() -> int:
    sections = ("start", "programs", "large", "rings", "growth", "algorithms", "repairs", "batches", "crowds")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--herd7", default=shutil.which("herd7"), help="default: the one on the PATH")
    parser.add_argument("--genmc", default=shutil.which("genmc"), help="default: the one on the PATH")
    parser.add_argument("--programs", type=Path, help="a checkout of Dat3M, or any folder of whole C programs")
    parser.add_argument("--kernel-model", type=Path, help="the folder of linux-kernel.cfg, for herd7's side of C tests")
    parser.add_argument("--cap", type=float, default=100, help="seconds that a peer gets for one large test")
    parser.add_argument("--batch", type=Path, nargs="+", help="folders of ordinary tests; default: generated ones")
    parser.add_argument(
        "--hard", type=Path, nargs="+", default=[], help="folders too hard for herd7, with Result: lines"
    )
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth test of a folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options, Path(scratch))
        for section in options.only:
            getattr(bench, section)()
    for name in bench.wrong:
        print(f"wrong verdict: {name}", file=sys.stderr)
    return 1 if bench.wrong else 0


if __name__ == "__main__":
    sys.exit(main())
