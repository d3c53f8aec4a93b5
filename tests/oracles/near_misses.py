"""Seeded C programs in twins: a correct one, and a near miss in which exactly one pair of accesses conflicts.

A random program nearly always has many faults or none, so a reduction that loses one execution still gets its verdict
right. A near miss fails in few executions. Each plot below writes both twins, and gives the near miss's symptoms.
The labels hold under rc11 and rc20 by construction. This imports nothing from the checker.
"""

import random
from typing import NamedTuple

from tests.oracles.near_miss_parts import ASSERTION, FAULT, LEAVE, RACE, Sketch, block, branch, lines

NEW_ITEM = "struct item *mine = malloc(sizeof *mine);"


class Program(NamedTuple):
    plot: str
    text: str
    litmus: str | None  # the same threads as a litmus test, where they need no main()
    symptoms: frozenset  # at least one of these shows; a correct program has none


def weak_signal(s):
    """One side of a publication orders nothing, perhaps only on one path or by way of a third thread."""
    pair = s.pair()
    signal = s.signal(s.pick("sender", "receiver", "path", "relay"))
    s.cast(lines(s.disguised(pair.first), signal.prepare, signal.send), s.on(signal, s.perhaps(pair.second)))
    return pair.symptoms


def misplaced_access(s):
    """The signal is sound, but an access is on the wrong side of it, or of its fence."""
    pair, where = s.pair(), s.pick("after the signal", "after the fence", "before the wait")
    signal = (
        s.locked_signal()
        if where != "after the fence" and s.chance(0.3)
        else s.signal(fenced=where == "after the fence")
    )
    first, second = s.disguised(pair.first), s.perhaps(pair.second)
    sender, receiver = [first, signal.prepare, signal.send], [s.wait(signal), second]
    if s.miss and where == "before the wait":
        receiver.reverse()
    elif s.miss:
        sender.insert(1 if where == "after the fence" else 2, sender.pop(0))
    s.cast(lines(*sender), lines(*receiver))
    return pair.symptoms


def error_path(s):
    """The receiver gives up waiting, or polls, and makes its access all the same."""
    pair, signal = s.plain_pair(), s.pick(s.signal, s.signal, s.locked_signal)()
    second = s.disguised(pair.second)
    stray = s.either("", second)
    match s.pick("gives up", "tries twice", "polls"):
        case "gives up":
            receiver = lines(branch(f"!({signal.test})", lines(stray, s.pick(LEAVE, s.exit))), signal.accept, second)
        case "tries twice":
            attempt = branch(signal.test, lines(signal.accept, second, "break;"), branch("tries == 1", stray))
            receiver = block("for (int tries = 0; tries < 2; tries++)", attempt)
        case _:
            cell = s.cell()
            pair = pair._replace(first=s.write(cell))
            receiver = lines(s.wait(signal, s.either("", s.read(cell))), s.use(cell))
    s.cast(lines(s.perhaps(pair.first), signal.prepare, signal.send), receiver)
    return RACE


def before_exit(s):
    """A thread makes its access on the way to exit(), while another takes the same turn for its own."""
    state, order = s.atomic("state"), s.pick("relaxed", "seq_cst")
    if s.chance(0.5):
        item = s.item("heap")
        pair = s.pick(s.read, s.use)(f"{item}->value"), f"free({item});"
    else:
        cell = s.cell()
        pair = s.pick(s.read, s.use)(cell), s.write(cell)
    leaving, staying = map(s.disguised, pair[::-1] if s.chance(0.2) else pair)
    s.spawn(s.store(state, 1, order))
    tests = ["!" * s.chance(0.8) + s.load(state, order) for _ in range(2)]
    if s.chance(0.3):
        turn = s.claim(s.atomic("turn"))
        leaving, staying = s.either(branch(turn, leaving), leaving), branch(turn, staying)
    else:
        leaving = s.either("", leaving)
    s.cast(branch(tests[0], lines(leaving, s.exit)), branch(tests[1], staying))
    return RACE | FAULT


def conditional_join(s):
    """One path joins the worker before its access, and the other after it."""
    pair, done = s.pair(), s.atomic("done")
    order = s.pick("relaxed", "seq_cst")
    create, join = s.start(s.routine(s.disguised(pair.first), s.store(done, 1, order)))
    second, finished = s.disguised(pair.second), s.load(done, order) if s.chance(0.7) else s.toss()
    early, late = lines(join, second), s.either(lines(join, second), lines(second, join))
    match s.pick("leaves", "leaves", "else", "then", "remembers"):
        case "leaves":
            rest = lines(branch(finished, lines(early, LEAVE)), late)
        case "else":
            rest = branch(finished, early, late)
        case "then":
            rest = branch(f"!({finished})", late, early)
        case _:
            access = branch(s.either("joined", "1"), second)
            rest = lines(f"int joined = {finished};", branch("joined", join), access, branch("!joined", join))
    s.cast(lines(create, rest))
    return pair.symptoms


def conditional_spawn(s):
    """One path starts the worker after its access, and the other before it."""
    pair = s.pair()
    create, join = s.start(s.routine(s.perhaps(pair.second)))
    handle, create = create.split("\n")
    first = s.disguised(pair.first)
    ways = [lines(first, create), s.either(lines(first, create), lines(create, first))]
    s.rng.shuffle(ways)
    s.cast(lines(handle, branch(s.toss(), *ways), join))
    return pair.symptoms


def failed_round(s):
    """A loop that waits or retries touches an object that is not yet published, but after the fence that covers it."""
    box, gate = s.atomic("box", "struct item *"), s.atomic("gate")
    if s.chance(0.6):
        touch, taken = s.read("mine->value"), s.pick(s.write("got->value"), "free(got);")
    else:
        touch, taken = f"mine->value = {s.pick(0, 3)};", s.pick(s.use("got->value"), "free(got);")
    opening = s.store(gate, 1)
    match s.pick("spins", "spins", "retries", "tests and sets"):
        case "spins":
            loop = block(f"while (!{s.load(gate)})", touch)
        case "retries":
            loop = lines(f"int old = {s.load(gate)};", block(f"while (!{s.cas(gate, 'old', 'old + 2')})", touch))
        case _:
            loop = block(f"while (!({s.claim(gate)}))", touch)
            opening = branch(s.claim(gate), s.store(gate, 0))
    if s.chance(0.5):
        publishing = lines(s.fence("release"), loop, s.store(box, "mine", s.either("release", "relaxed")))
    else:
        publishing = lines(*s.either((loop, s.fence("release")), (s.fence("release"), loop)), s.store(box, "mine"))
    if s.chance(0.4):
        s.spawn(opening)
        opening = ""
    s.cast(lines(NEW_ITEM, "mine->value = 3;", publishing), lines(opening, _receive(s, box, "acquire", taken)))
    return RACE | FAULT


def _receive(s, box, order, code):
    if s.chance(0.5):
        return lines(f"struct item *got = {s.load(box, order)};", branch("got", code))
    return lines("struct item *got;", block(f"while (!(got = {s.load(box, order)}))"), code)


def allocation(s):
    """Nothing orders an allocation before another thread's first use. Its owner may use it again after the join."""
    box, weak = s.atomic("box", "struct item *"), s.pick("release", "acquire")
    release, acquire = (s.either(order, "relaxed") if order == weak else order for order in ("release", "acquire"))
    create, join = s.start(s.routine(_receive(s, box, acquire, "got->value = 1;")))
    afterwards = s.pick("", "mine->value = 0;", "mine->value = 0;", "mine->key = 0;", "free(mine);")
    other = s.pick("", "", "mine->key = 1;")
    s.cast(lines(create, NEW_ITEM, other, s.store(box, "mine", release), join, afterwards))
    return RACE | FAULT


def election(s):
    """Symmetric threads offer a slot each. Just one slot was written after the reader's start, and needs a release."""
    copies, best = s.pick(2, 3, 3), s.atomic("best", "struct item *")
    slots = s.declare(f"struct item {{}}[{copies}]", "slots")
    order = s.either("release", "relaxed")
    by_index = s.chance(0.3)
    own = f"&{slots}[(long)arg]" if by_index else "(struct item *)arg"
    offer = s.pick(
        lines("struct item *none = NULL;", s.cas(best, "none", own, order) + ";"),
        branch(s.claim(s.atomic("turn")), s.store(best, own, order)),
        s.store(best, own, order),
    )
    reader = s.start(s.routine(_receive(s, best, "acquire", s.use("got->value"))))
    twins = s.start(s.routine(offer), copies, "(void *)(long){}" if by_index else f"&{slots}[{{}}]")
    late = f"{slots}[{s.rng.randrange(copies)}].value = {s.pick(0, 0, 4)};"
    s.cast(lines(reader[0], late, *twins, reader[1]))
    return RACE


def one_of_many(s):
    """Symmetric threads use a slot each, and somebody else uses one of those in place of the spare one."""
    copies = s.pick(2, 3)
    slots, turn = s.declare(f"struct item {{}}[{copies + 1}]", "slots"), s.atomic("turn")
    own, other = s.plain_pair("CELL")[:2]
    own = own.replace("CELL", "((struct item *)arg)->value")
    other = other.replace("CELL", f"{slots}[{s.either(copies, s.rng.randrange(copies))}].value")
    place = f"{s.update('fetch_add', turn, 1)} == {s.rng.randrange(copies)}"
    create, join = s.start(s.routine(branch(s.pick(place, s.claim(turn)), own)), copies, f"&{slots}[{{}}]")
    other = s.perhaps(other)
    if s.chance(0.5):
        s.cast(lines(create, join), other)
    else:
        s.cast(lines(create, other, join))
    return RACE


def tickets(s):
    """Identical threads draw twice. The conflict needs the first of one draw to get a given ticket in the other."""
    copies, first, second = s.pick(2, 3, 4, 4), s.atomic("draw"), s.atomic("draw")
    wanted = s.either(copies, s.pick(copies - 1, s.rng.randrange(copies)))
    if s.chance(0.4):
        cells, (own, other, symptoms) = s.declare(f"int {{}}[{copies + 1}]", "cells"), s.plain_pair("CELL")
    else:
        cells, symptoms = s.atomic("cells", length=f"[{copies + 1}]"), ASSERTION
        own, other = f"assert({s.load('CELL')} != 1);", lines(s.store("CELL", 1), s.store("CELL", s.pick(0, 2)))
    draws = f"int won = {s.update('fetch_add', first, 1)} == 0;", f"int ticket = {s.update('fetch_add', second, 1)};"
    s.spawn(*draws, branch("won", own.replace("CELL", f"{cells}[ticket]")), copies=copies)
    # A long test is searched in other ways than a short one, and a counter that is reset is no plain sum.
    work = block(f"for (int k = 0; k < {s.pick(1, 40, 40)}; k++)", s.store(s.atomic("progress"), "k"))
    s.cast(lines(work, s.store(second, 0) * s.chance(0.7), other.replace("CELL", f"{cells}[{wanted}]")))
    return symptoms


def store_for_update(s):
    """One path stores the value that the other puts there by an update. Only a store can come after a later update."""
    cell, told = s.atomic("cell"), s.atomic("told")
    update = s.update(s.pick("exchange", "exchange", "fetch_or", "fetch_add"), cell, 1) + ";"
    ways = [update, s.either(update, s.store(cell, 1))]
    s.rng.shuffle(ways)
    overtook = f"{s.load(told)} && {s.update(s.pick('fetch_add', 'exchange', 'fetch_or'), cell, 2)} == 0"
    first, second, symptoms = s.plain_pair() if s.chance(0.5) else ("", "assert(0);", ASSERTION)
    s.cast(lines(first, branch(s.toss(), *ways), s.store(told, 1)), branch(overtook, second))
    return symptoms


def rare_free(s):
    """A rare path frees a buffer and forgets to say so. The common path then frees it or uses it."""
    signal, counter = s.signal(), s.declare("atomic_int *{}", "counter")
    work = s.pick(f"atomic_fetch_add({counter}, 1);", f"atomic_store({counter}, 1);", "")
    create, join = s.start(s.routine(work, signal.prepare, signal.send))
    drop = "free"
    if s.chance(0.7):
        s.functions.append(block(f"static void {(drop := s.name('drop'))}(void *p)", "free(p);"))
    rare = s.pick("early", "!early", f"early != ({signal.test})", f"early != ({signal.test})")
    again = s.pick(f"{drop}(mine);", f"{drop}(mine);", branch("mine", s.use("mine->value")))
    start = lines(
        f"{counter} = malloc(sizeof *{counter});", f"atomic_init({counter}, 0);", NEW_ITEM, "mine->value = 0;"
    )
    middle = lines(create, f"int early = {signal.test};", join, f"{drop}({counter});" * s.chance(0.8))
    freeing = branch(rare, lines(f"{drop}(mine);", s.either("mine = NULL;", "")))
    s.cast(lines(start, middle, freeing, again, s.exit * s.chance(0.7)))
    return FAULT


def dead_object(s):
    """A signal orders a use and a free, but the wrong way round. The use may be of a lock, or atomic."""
    s.declarations.append("struct account { pthread_mutex_t lock; atomic_int visits; int balance; };")
    account, signal = s.declare("struct account *{}", "account"), s.signal()
    s.setup += [f"{account} = malloc(sizeof *{account});", f"pthread_mutex_init(&{account}->lock, NULL);"]
    s.setup += [f"atomic_init(&{account}->visits, 0);", f"{account}->balance = 0;"]
    lock, unlock = (f"pthread_mutex_{verb}(&{account}->lock)" for verb in ("lock", "unlock"))
    use = s.pick(
        lines(f"{lock};", s.pick("", f"{account}->balance++;"), f"{unlock};"),
        lines(f"{lock};", f"{unlock};"),
        branch(f"!pthread_mutex_trylock(&{account}->lock)", f"{unlock};"),
        f"atomic_fetch_add(&{account}->visits, 1);",
        f"atomic_store(&{account}->visits, 1);",
    )
    steps = s.disguised(use), f"free({account});"
    before, after = s.either(steps, steps[::-1])
    s.cast(lines(before, signal.prepare, signal.send, s.pick("", s.exit)), s.on(signal, after))
    return FAULT


def ended_scope(s):
    """A function lends out a local, and on one path returns without waiting for it to come back."""
    box, back = s.atomic("box", "struct item *"), s.signal()
    hurried = s.toss()
    waiting = s.either(s.wait(back), branch(f"!({hurried})", s.wait(back)))
    lend = s.function("void", "struct item mine;", "mine.value = 0;", s.store(box, "&mine", "release"), waiting)
    borrow = lines("struct item *got;", block(f"while (!(got = {s.load(box, 'acquire')}))"), s.use("got->value"))
    s.cast(f"{lend};", lines(borrow, back.prepare, back.send))
    return RACE | FAULT


def critical_section(s):
    """Threads take one lock. One of them, on one path, lets go too early or without a release."""
    pair, kind = s.plain_pair(), s.pick("mutex", "trylock", "test and set", "ticket")
    if kind in ("mutex", "trylock"):
        mutex = s.mutex()
        lock, unlock, weak = f"pthread_mutex_lock(&{mutex});", f"pthread_mutex_unlock(&{mutex});", None
        if kind == "trylock":
            lock = branch(f"pthread_mutex_trylock(&{mutex})", LEAVE)
    else:
        word, line = s.atomic("lock"), s.atomic("line")
        if kind == "ticket":
            lock = lines(
                f"int turn = {s.update('fetch_add', line, 1)};", block(f"while ({s.load(word, 'acquire')} != turn)")
            )
        else:
            lock = block(f"while (!({s.claim(word, 'acquire')}))")
        unlock, weak = (s.store(word, "turn + 1" if kind == "ticket" else 0, order) for order in ("release", "relaxed"))
    first = s.disguised(pair.first)
    careful = lines(first, unlock)
    careless = s.either(careful, lines(first, weak) if weak and s.chance(0.5) else lines(unlock, first))
    s.spawn(lock, s.disguised(pair.second), unlock)
    s.cast(lines(lock, branch(s.toss(), careless, careful) if s.chance(0.6) else careless))
    return RACE


def reference_count(s):
    """The last of several holders frees an object. One use follows its put, or the put does not order it."""
    item, refs, copies = s.item("heap"), s.atomic("refs"), s.pick(1, 2)
    s.setup.append(s.store(refs, copies + 1))
    flaw, fenced = s.pick("late", "release", "acquire"), s.chance(0.5)

    def put(flaw=None):
        if fenced:
            order, fence = "relaxed" if flaw == "release" else "release", s.fence("acquire") * (flaw != "acquire")
        else:
            order, fence = {"release": "acquire", "acquire": "release"}.get(flaw, "acq_rel"), ""
        return branch(f"{s.update('fetch_sub', refs, 1, order)} == 1", lines(fence, f"free({item});"))

    use = s.perhaps(s.use(f"{item}->value"))
    s.spawn(s.read(f"{item}->key"), put(), copies=copies)
    s.cast(s.either(lines(use, put()), lines(put(), use) if flaw == "late" else lines(use, put(flaw))))
    return RACE | FAULT


PLOTS = (
    *(weak_signal, misplaced_access, error_path, before_exit, conditional_join, conditional_spawn, failed_round),
    *(allocation, election, one_of_many, tickets, store_for_update, rare_free, dead_object, ended_scope),
    *(critical_section, reference_count),
)


def generate(seed, exits=True):
    """An even seed gives a correct program, and the next one its near miss. The plots take turns.

    Without `exits`, a thread ends where it would call exit(). The label is the same: the others may do anything before
    an exit() takes effect, and no plot that calls it checks anything after joining that thread.
    """
    number, miss = divmod(seed, 2)
    sketch, plot = Sketch(random.Random(number), bool(miss), exits), PLOTS[number % len(PLOTS)]
    symptoms = plot(sketch)
    if sum(copies for _, copies in sketch.background) < 3 and sketch.chance(
        0.2
    ):  # a correct subplot, for the reductions to work on
        pair, signal = sketch.plain_pair(sketch.declare("int {}", "aside")), sketch.signal()
        sketch.spawn(pair.first, signal.prepare, signal.send)
        sketch.spawn(sketch.on(signal, pair.second))
    return Program(plot.__name__, sketch.text(), sketch.litmus(), symptoms if miss else frozenset())
