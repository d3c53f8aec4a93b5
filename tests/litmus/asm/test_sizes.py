"""Overlapping accesses of different sizes."""

from functools import cache
from itertools import combinations, permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from axiomatic.errors import Unsupported
from tests.support.assembly import build, verdict

SUFFIXES = {1: ("b", "%{}l"), 2: ("w", "%{}x"), 4: ("l", "%e{}x")}
places = st.sampled_from([(offset, size) for size in SUFFIXES for offset in range(0, 4, size)] + [(0, 4), (0, 2)])
kinds = st.sampled_from(["load", "load", "store", "store", "swap"])


def stored(thread, step, size):
    return bytes([1 + 3 * thread + step] * size)


def states_of(test, model, registers):
    return {tuple(state[name] for name in [*registers, "x"]) for state in verdict(test, model, states=True).states}


def machine_states(threads, buffered):
    """Of a machine with four bytes of memory, and a store buffer for each thread or none."""

    def write(memory, offset, data):
        return memory[:offset] + data + memory[offset + len(data) :]

    @cache
    def finals(memory, cores):
        found = set()
        for n, (step, buffer, seen) in enumerate(cores):
            moves = [(write(memory, *buffer[0]), (step, buffer[1:], seen))] if buffer else []
            if step < len(threads[n]):
                kind, (offset, size) = threads[n][step]
                view, new = memory, (offset, stored(n, step, size))
                for entry in buffer:
                    view = write(view, *entry)
                after = seen if kind == "store" else (*seen, int.from_bytes(view[offset : offset + size], "little"))
                if kind == "store" and buffered:
                    moves.append((memory, (step + 1, (*buffer, new), after)))
                elif kind == "load" or not buffer:
                    moves.append((memory if kind == "load" else write(memory, *new), (step + 1, buffer, after)))
            for changed, core in moves:
                found |= finals(changed, (*cores[:n], core, *cores[n + 1 :]))
        return found or {(*(value for _, _, seen in cores for value in seen), int.from_bytes(memory, "little"))}

    return finals(bytes(4), ((0, (), ()),) * len(threads))


@settings(max_examples=60)
@given(st.lists(st.lists(st.tuples(kinds, places), min_size=1, max_size=3), min_size=2, max_size=2))
def test_x86_has_the_states_of_a_machine_with_store_buffers(threads):
    columns, names = [], []
    for n, thread in enumerate(threads):
        lines = []
        for step, (kind, (offset, size)) in enumerate(thread):
            suffix, register = SUFFIXES[size][0], SUFFIXES[size][1].format("abc"[step])
            place, value = f"{offset}(%rsi)", int.from_bytes(stored(n, step, size), "little")
            lines += {
                "load": [f"mov{suffix} {place},{register}"],
                "store": [f"mov{suffix} ${value},{place}"],
                "swap": [f"mov{suffix} ${value},{register}", f"xchg{suffix} {register},{place}"],
            }[kind]
            names += [f"{n}:r{'abc'[step]}x"] * (kind != "store")
        columns.append("; ".join(lines))
    test = build("X86_64", "uint32_t x; 0:rsi=x; 1:rsi=x", columns, f"locations [{'; '.join([*names, 'x'])}]")
    for model in ("x86tso", "sc"):
        assert states_of(test, model, names) == machine_states(threads, model == "x86tso"), model


def manual_states(threads):
    """By the words of RVWMO: each order of whole accesses that keeps preserved program order. `fence` precedes one."""
    steps = [(n, step) for n, thread in enumerate(threads) for step in range(len(thread))]
    kind = {(n, step): threads[n][step][0] for n, step in steps}
    covers = {(n, step): range(offset, offset + size) for n, step in steps for offset, size in [threads[n][step][1]]}
    writers = [[each for each in steps if kind[each] != "load" and byte in covers[each]] for byte in range(4)]
    readers = [each for each in steps if kind[each] != "store"]

    def value(sources):
        return int.from_bytes(b"".join(stored(*source, 1) if source else b"\0" for source in sources), "little")

    def preserved(a, b, sources):
        shared = [byte for byte in covers[a] if byte in covers[b]]
        if any(fence for _, _, fence in threads[a[0]][a[1] + 1 : b[1] + 1]) or (shared and kind[b] != "load"):
            return True
        return kind[a] != "store" and any(
            sources[b, byte] == a
            or (sources[a, byte] != sources[b, byte] and not any(a < w < b for w in writers[byte]))
            for byte in shared
        )

    states = set()
    for order in permutations(steps):

        def latest(candidates, order=order):
            return max(candidates, key=order.index, default=None)

        sources = {
            (load, byte): latest(
                w for w in writers[byte] if order.index(w) < order.index(load) or (w[0] == load[0] and w < load)
            )
            for load in readers
            for byte in covers[load]
        }
        if not any(a[0] == b[0] and a < b and preserved(a, b, sources) for b, a in combinations(order, 2)):
            seen = [value(sources[load, byte] for byte in covers[load]) for load in readers]
            states.add((*seen, value(map(latest, writers))))
    return states


@settings(max_examples=40)
@given(st.lists(st.lists(st.tuples(kinds, places, st.booleans()), min_size=1, max_size=3), min_size=2, max_size=2))
def test_riscv_has_the_states_that_its_manual_gives(threads):
    columns, names = [], []
    for n, thread in enumerate(threads):
        lines = []
        for step, (kind, (offset, size), fence) in enumerate(thread):
            letter, value = "bh.w"[size - 1], int.from_bytes(stored(n, step, size), "little")
            access = {"load": "l{} x{},(a1)", "store": "s{} a2,(a1)", "swap": "amoswap.{} x{},a2,(a1)"}[kind]
            lines += ["fence"] * fence + [f"addi a1,a0,{offset}", f"li a2,{value}", access.format(letter, step + 1)]
            names += [f"{n}:x{step + 1}"] * (kind != "store")
        columns.append("; ".join(lines))
    test = build("RISCV", "uint32_t x; 0:a0=x; 1:a0=x", columns, f"locations [{'; '.join([*names, 'x'])}]")
    assert states_of(test, "riscv-zalasr", names) == manual_states(threads) <= states_of(test, "riscv", names)


# P0 writes both bytes of x at once. P1 reads one, and then the other.
HALVES = {
    "AArch64": ("X", "STRH W0,[X1]", "LDRB W2,[X1,#1]; DMB SY; LDRB W3,[X1]"),
    "RISCV": ("x", "sh x5,0(x1)", "lb x2,1(x1); fence; lb x3,0(x1)"),
    "PPC": ("r", "sth r5,0(r1)", "lbz r2,1(r1); sync; lbz r3,0(r1)"),
}


def halves(language):
    r, *threads = HALVES[language]
    value = f"0:{r}{0 if r == 'X' else 5}=0x101"
    return build(language, f"uint16_t x; {value}; 0:{r}1=x; 1:{r}1=x", threads, f"exists (1:{r}2=1 /\\ 1:{r}3=0)")


@pytest.mark.parametrize(
    ("language", "model", "observation"),
    [
        ("AArch64", "aarch64", "Never"),
        ("RISCV", "riscv-tso", "Never"),
        ("RISCV", "riscv-zalasr", "Never"),
        ("RISCV", "riscv", "Sometimes"),  # herd7's weaker reading
    ],
)
def test_a_store_is_seen_all_at_once(language, model, observation):
    assert verdict(halves(language), model).observation == observation


def test_a_model_that_does_not_define_them_refuses(tmp_path):
    (tmp_path / "mine.cat").write_text('"mine"\ninclude "cos.cat"\nacyclic po-loc | rf | co | fr\n')
    with pytest.raises(Unsupported, match="size"):
        verdict(halves("AArch64"), str(tmp_path / "mine.cat"))


@pytest.mark.parametrize(
    ("language", "initial", "threads", "seen"),
    [
        ("RISCV", "0:x5=0x101; 1:x5=0x202; %p=x", ["sh x5,0(%p)", "sh x5,0(%p); lb x2,0(%p)", "lh x3,0(%p)"], "2:x3"),
        ("BPF", "0:r1=x; 1:r1=x", ["*(u16 *)(r1 + 0) = 0x101; r2 = *(u8 *)(r1 + 0)", "r3 = *(u16 *)(r1 + 0)"], "1:r3"),
    ],
)
def test_even_the_weakest_reading_never_tears_a_load(language, initial, threads, seen):
    states = verdict(build(language, f"uint16_t x; {initial}", threads, f"locations [x; {seen}]"), states=True).states
    assert {0, 0x101} <= {value for state in states for value in state.values()} <= {0, 0x101, 0x202}


def test_a_misaligned_access_that_overlaps_others_is_refused():
    with pytest.raises(Unsupported, match="aligned"):
        verdict(build("AArch64", "uint64_t x; %p=x", ["STRH W0,[%p,#1]", "LDRB W0,[%p,#1]; LDRB W1,[%p,#2]"], ""))
