"""Turns an unknown name into the known one that it is a slip for.

Names here differ by a letter and mean the opposite (`smp_rmb` and `smp_wmb`), so no hint is better than a guess.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

_PART = re.compile(r"[a-z]+|[0-9]+")
_LONG = 7  # letters in a word, from which it may hold two swaps
_SHORT = 3  # letters in a name, up to which several guesses are all offered
# Whoever wrote one of these meant it, even where no known name has it.
_MEANT = """
    mb rmb wmb acq rel acquire release relaxed consume unlock lock trylock rwlock seqlock relock locked unlocked
    inc dec add sub and nand andnot or nor xor not min max umin umax get set reset put test clear load store
    read write readb readw readl readq writeb writew writel writeq rcu srcu urcu atomic qatomic nonatomic
    xchg cmpxchg weak strong signed unsigned int uint long ulong llong ullong char uchar schar short ushort
    list hlist llist plist free kfree kvfree vfree
    irq nmi bh rdlock wrlock tryrdlock trywrlock enable disable before after sema
"""


def did_you_mean(word: str, choices: Iterable[str], *, terse: bool = False) -> str | None:
    """The hint for an error. `terse` is for names in which every letter has a meaning, such as mnemonics."""
    names = [f"'{name}'" for name in slips(word, choices, terse=terse)]
    return f"did you mean {', '.join(names[:-1])}{' or ' * (len(names) > 1)}{names[-1]}?" if names else None


def slips(word: str, choices: Iterable[str], *, terse: bool = False) -> list[str]:
    """The choices that `word` is a slip for: one or none, or for a very short name up to three."""
    typed, known = word.lower(), sorted(set(choices) - {word})
    if same := [name for name in known if _bare(name.lower()) == _bare(typed)]:
        return same if len(same) == 1 else []
    meant = {*_MEANT.split(), *(part for name in known for part in _PART.findall(name.lower()))}
    ranked: dict[int, list[str]] = {}
    for name in known:
        if abs(len(name) - len(word)) <= 2 and (rank := _rank(typed, name.lower(), meant)) and (rank == 1 or not terse):
            ranked.setdefault(rank, []).append(name)
    best = ranked[min(ranked)] if ranked else []
    # Several names one letter apart are a family, in which that letter matters.
    return best if len(best) <= (3 if sum(map(str.isalpha, word)) <= _SHORT else 1) else []


def _bare(name: str) -> str:
    """Leading underscores stay: `__set_bit` is not atomic."""
    rest = name.lstrip("_")
    return name[: len(name) - len(rest)] + re.sub("[-_]", "", rest)


def _rank(typed: str, name: str, meant: set[str]) -> int | None:
    """1 for a swapped or doubled letter, 2 for any other one, 3 for two swaps in a long word."""
    ours, theirs = _PART.findall(typed), _PART.findall(name)
    if len(ours) != len(theirs) or _PART.sub("", typed) != _PART.sub("", name):
        return None
    differing = [(one, other) for one, other in zip(ours, theirs, strict=True) if one != other]
    if len(differing) != 1:
        return None
    [(one, other)] = differing
    if one.isdigit() or other.isdigit():  # a width or a version, except in a name such as r1
        return 2 if sum(map(str.isalpha, typed)) == 1 and _within(one, other, 1) else None
    if (one in meant and len(ours) > 1) or one in _MEANT.split() or one in (f"un{other}", other.removeprefix("un")):
        return None
    if min(len(typed), len(name)) < 2 or max(len(typed), len(name)) < _SHORT:  # too little would be left of it
        return None
    if _within(one, other, 1) and (sorted(one) == sorted(other) or _undoubled(one) == _undoubled(other)):
        return 1
    # A first letter is seldom mistyped, and often tells two names apart: getspecific, kthread. So does any in libc's.
    if one[0] != other[0] or re.search(r"^(?:mem|st[rp])[a-z]{3,4}$|alloc$", one):
        return None
    if _within(one, other, 1):
        return 2
    return 3 if len(one) >= _LONG and sorted(one) == sorted(other) and _within(one, other, 2) else None


def _undoubled(word: str) -> str:
    return re.sub(r"(.)\1+", r"\1", word)


def _within(one: str, other: str, edits: int) -> bool:
    """Whether that many letters added, dropped, changed or swapped make one word the other."""
    same = next((at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))
    one, other = one[same:], other[same:]
    if not one or not other or not edits:
        return len(one) + len(other) <= edits
    rests = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    if one[:2] == other[:2][::-1]:
        rests.append((one[2:], other[2:]))
    return any(_within(*rest, edits - 1) for rest in rests)
