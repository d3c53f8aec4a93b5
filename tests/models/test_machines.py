"""The operational machines reach exactly the states that their axiomatic models allow."""

from hypothesis import example, given
from hypothesis import strategies as st

from axiomatic import reader
from axiomatic.analyses.check import check
from axiomatic.cat.model import load_model
from axiomatic.source import Source
from tests.oracles import machines
from tests.oracles.machines import Instruction, final_states, interleaving_steps, store_buffer_steps

locations, registers = st.sampled_from(machines.LOCATIONS), st.sampled_from(machines.REGISTERS)
numbers, guards = st.integers(1, 3), st.sampled_from([None, None, None, *machines.REGISTERS])
instructions = st.one_of(
    st.builds(Instruction, st.just("load"), locations, registers, guards),
    st.builds(Instruction, st.sampled_from(["store", "store", "add"]), locations, numbers | registers, guards),
    st.builds(Instruction, st.sampled_from(machines.LOCKED), locations, registers, guards),
    st.sampled_from(["mfence", "lfence", "sfence"]).map(Instruction),
)
any_programs = st.lists(st.lists(instructions, min_size=1, max_size=3), min_size=2, max_size=3)


def ring(*middles):
    """Each thread stores, runs its middle, and loads what the next one stores: where a store buffer shows."""
    places = machines.LOCATIONS[: len(middles)]
    return [
        [Instruction("store", places[i], 1), *middle, Instruction("load", places[(i + 1) % len(places)], "EAX")]
        for i, middle in enumerate(middles)
    ]


rings = st.lists(st.lists(instructions, max_size=1), min_size=2, max_size=3).map(lambda middles: ring(*middles))
programs = any_programs | rings
EXCHANGES = [[Instruction("xchg", "x", "EBX")]] * 2


def allowed(model, program):
    test = reader.parse(Source("machine.litmus", machines.litmus(program)))
    return {frozenset(state.items()) for state in check(test, load_model(model), states=True).states}


@given(programs)
@example(ring([], []))
@example(ring([Instruction("mfence")], [Instruction("lock add", "z", "EBX")]))
@example(ring([Instruction("lfence")], [Instruction("sfence")]))
@example(ring([Instruction("load", "x", "EBX")], [Instruction("load", "y", "EBX")]))
@example(EXCHANGES)
def test_the_store_buffer_machine_is_x86tso(program):
    assert final_states(store_buffer_steps, program) == allowed("x86tso", program)


@given(programs)
@example(ring([], []))
@example(EXCHANGES)
def test_the_interleaving_machine_is_sc(program):
    assert final_states(interleaving_steps, program) == allowed("sc", program)


def test_only_store_buffers_let_both_loads_miss():
    extra = final_states(store_buffer_steps, ring([], [])) - final_states(interleaving_steps, ring([], []))
    assert [(dict(state)["0:EAX"], dict(state)["1:EAX"]) for state in extra] == [(0, 0)]


def test_two_exchanges_never_read_each_other():
    seen = {(dict(state)["0:EBX"], dict(state)["1:EBX"]) for state in final_states(store_buffer_steps, EXCHANGES)}
    assert seen == {(0, 10), (20, 0)}
