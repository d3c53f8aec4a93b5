"""Where a real machine gives less than the source suggests."""

import pytest

from axiomatic import Unsupported
from tests.c.support import in_threads, verdict

RELAXED = "__ATOMIC_RELAXED"


@pytest.mark.parametrize("model", ["rc20", "x86tso"])
@pytest.mark.parametrize("gap", [60, 62])
@pytest.mark.parametrize("place", ["&x", f"__atomic_load_n(&p, {RELAXED})"])
def test_a_misaligned_atomic_is_an_assumption(place, gap, model):
    shape = f"struct __attribute__((packed)) S {{ char gap[{gap}]; int v; }} x, y, *p = &x;"
    store = f"__atomic_store_n(&({place})->v, 1, {RELAXED});"
    result = verdict(in_threads(shape, store, f"__atomic_store_n(&p, &y, {RELAXED});"), model)
    assert any("misaligned" in each.message for each in result.warnings) == (gap == 62)


@pytest.mark.parametrize("edge", ["XEDGE(outer, inner)", "VEDGE(inner, outer)"])
def test_an_edge_between_nested_labels_is_refused(edge):
    body = f"{edge}; LS(outer, if (rmc_load(&y)) L(inner, rmc_load(&x)));"
    with pytest.raises(Unsupported, match="inside it"):
        verdict(in_threads("#include <rmc.h>\nrmc_int x, y;", body))
