"""BPF's instructions, and what its model orders."""

import pytest

from axiomatic.errors import InputError
from tests.support.assembly import build, verdict

ONES = (1 << 32) - 1


@pytest.mark.parametrize(
    ("thread", "r0"),
    [
        ("r0 = 6; r0 *= 7; r0 -= 2; r0 |= 1; r0 ^= 3; r0 &= 0x3f; r0 <<= 65", 84),
        ("r0 = -1; w0 += 0", ONES),
        ("r0 = -8; r0 s>>= 1", -4),
        ("w0 = -8; w0 >>= 28", 15),
        ("r0 = -7; r0 s/= 2", -3),
        ("r0 = -7; r0 s%= 4", -3),
        ("r0 = 7; r0 /= r5", 0),
        ("r0 = 7; r0 %= r5", 7),
        ("r2 = 0x1ff; r0 = (s8)r2; r0 = -r0", 1),
        ("r0 = 0x11223344 ll; r0 = be16 r0", 0x4433),
        ("*(u8 *)(r1 + 0) = 255; r0 = *(s8 *)(r1 + 0)", -1),
        ("r2 = x ll; r2 += 4; *(u32 *)(r2 - 4) = 3; r0 = *(u32 *)(r1 + 0)", 3),
        ("r2 = 6; lock *(u64 *)(r1 + 0) |= r2; r0 = 3; r0 = atomic_fetch_and((u64 *)(r1 + 0), r0)", 6),
        ("w0 = 4; w0 = xchg32_32(r1 + 0, w0); w2 = 5; w0 = cmpxchg32_32(r1 + 0, w0, w2)", 4),
        ("r2 = 5; r0 = cmpxchg_64(r1 + 0, r0, r2); r0 = *(u64 *)(r1 + 0)", 5),
        ("r2 = -1; if r2 s< 0 goto a; r0 += 1; a: if r2 < 0 goto b; r0 += 2; b: if r2 & 4 goto c; r0 += 4; c:", 2),
        ("w2 = -1; if w2 s>= 0 goto a; r0 = 1; exit; a: r0 = 2", 1),
        ("again: r0 += 2; if r0 <= 8 goto again", 10),
    ],
)
def test_a_thread_ends_with_one_value(thread, r0):
    result = verdict(build("BPF", "int64_t 0:r0; 0:r1=x", [thread], "locations [0:r0]"), states=True)
    assert (result.states, result.failures, result.bounded) == (({"0:r0": r0},), (), False)


@pytest.mark.parametrize(
    ("between", "observation"),
    [
        ("r3 = atomic_fetch_add((u32 *)(r4 + 0), r3)", "Never"),
        ("r3 = xchg_64(r4 + 0, r3)", "Never"),
        ("r0 = cmpxchg_64(r4 + 0, r0, r3)", "Never"),
        ("r0 = 1; r0 = cmpxchg_64(r4 + 0, r0, r3)", "Sometimes"),
        ("lock *(u32 *)(r4 + 0) += r3", "Sometimes"),
        ("store_release((u32 *)(r4 + 0), r3); r3 = load_acquire((u32 *)(r4 + 0))", "Sometimes"),
    ],
)
def test_what_keeps_a_store_before_a_load(between, observation):
    thread = f"*(u32 *)(r1 + 0) = 1; {between}; r5 = *(u32 *)(r2 + 0)"
    test = build("BPF", "0:r1=x; 0:r2=y; 0:r4=a; 1:r1=y; 1:r2=x; 1:r4=b", [thread] * 2, "exists (0:r5=0 /\\ 1:r5=0)")
    assert (verdict(test).observation, verdict(test, "sc").observation) == (observation, "Never")


def test_readers_may_disagree_on_the_order_of_two_stores():
    writer, reader = "*(u32 *)(r1 + 0) = 1", "r3 = load_acquire((u32 *)(r1 + 0)); r4 = *(u32 *)(r2 + 0)"
    initial, asked = (
        "0:r1=x; 1:r1=y; 2:r1=x; 2:r2=y; 3:r1=y; 3:r2=x",
        "exists (2:r3=1 /\\ 2:r4=0 /\\ 3:r3=1 /\\ 3:r4=0)",
    )
    assert verdict(build("BPF", initial, [writer, writer, reader, reader], asked)).observation == "Sometimes"


def test_a_model_of_ones_own_has_herd7s_names(tmp_path):
    (tmp_path / "mine.cat").write_text('"mine"\nflag ~empty [RL & W]; po; [AQ & R] as both\n')
    test = build("BPF", "0:r1=x", ["store_release((u32 *)(r1 + 0), r2); r2 = load_acquire((u32 *)(r1 + 0))"], "")
    assert verdict(test, str(tmp_path / "mine.cat")).flags == ["both"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("r11 = 1", "no register 'r11'"),
        ("r0 = *(u24 *)(r1 + 0)", "a type such as u32, not 'u24'"),
        ("r0 = *(u32 *)r1", "unexpected 'r1'"),
        ("r0 = atomic_fetch_sub((u32 *)(r1 + 0), r0)", "unknown BPF instruction 'atomic_fetch_sub'"),
        ("lock *(u8 *)(r1 + 0) += r0", "u32 or u64"),
        ("r0 = xchg_64(r1 + 0)", "a register is missing"),
        ("if r0 == 0 goto nowhere", "no label 'nowhere'"),
    ],
)
def test_a_malformed_line_is_reported_where_it_stands(line, words):
    with pytest.raises(InputError, match=words) as caught:
        build("BPF", "", [line], "")
    assert caught.value.span.line == 4
