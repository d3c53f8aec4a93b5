"""`--scheduler`, against a scheduler and worker processes on loopback."""

import logging
import os

import pytest

from axiomatic import Input, Problem, run_batch
from tests.support.gate import mp, rows, run, save

distributed = pytest.importorskip("distributed")
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "worker_dashboard_address": None,
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            local_directory=str(tmp_path_factory.mktemp("dask")),
            **ON_LOOPBACK,
        ) as cluster,
    ):
        yield cluster.scheduler_address


def test_workers_need_no_shared_disk(scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers stay where they are, so these relative names mean nothing to them
    (tmp_path / "my.cfg").write_text("model my.cat\nmacros my.def\nvariant lkmmv2\n")
    (tmp_path / "my.def").write_text('include "linux.def"\ninclude "more.def"\n')
    (tmp_path / "more.def").write_text("my_rmb() { smp_rmb(); }\n")
    (tmp_path / "my.cat").write_text('include "base.cat"\n')
    (tmp_path / "base.cat").write_text('include "lkmm.cat"\n')
    (tmp_path / "barrier.h").write_text("#define BARRIER my_rmb()\n")
    tests = {f"t{n:02}": mp("Never", "my_rmb();" * (n % 2)) for n in range(40)}
    save(tmp_path, **tests, broken="C", header=mp("Never", '\n#include "barrier.h"\nBARRIER;'))
    arguments = ("check", ".", "gone.litmus", "--conf", "my.cfg", "--format", "json", "--states")
    here, there = run(*arguments, "-j1"), run(*arguments, "--scheduler", scheduler)
    assert [row["passed"] for row in rows(there.stdout)] == [None, True, *[False, True] * 20, None]
    assert [row | {"seconds": 0} for row in rows(there.stdout)] == [row | {"seconds": 0} for row in rows(here.stdout)]
    assert there.exit_code == 2


def test_a_scheduler_without_workers_is_an_error(monkeypatch):
    monkeypatch.setattr("axiomatic.batch.cluster._WORKER_SECONDS", 0.2)
    with distributed.LocalCluster(n_workers=0, **ON_LOOPBACK) as cluster:
        done = run("check", "-", "--scheduler", cluster.scheduler_address, text=mp())
    assert (done.exit_code, "has no worker" in done.stderr) == (2, True)


def test_a_test_that_kills_its_worker_costs_only_its_own_result(scheduler):
    def job(file):
        if file.name == "die":
            os._exit(1)
        return file.name

    names = [*map(str, range(20)), "die", *map(str, range(20))]
    results = [result for _, result in run_batch(job, [Input(name, b"") for name in names], scheduler=scheduler)]
    assert isinstance(results.pop(20), Problem)
    assert results == [name for name in names if name != "die"]
