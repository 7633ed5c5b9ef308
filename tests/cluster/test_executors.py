"""Python objectives and simulators on a process pool and on a real Dask cluster."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor

import pytest

import asktell
from asktell import AsktellError, Study
from support import HOLD, RESULT, wait_for, where_and_what

pytestmark = pytest.mark.xdist_group("executors")


@pytest.fixture(scope="module")
def dask():
    if os.environ.get("CI"):
        import distributed
    else:
        distributed = pytest.importorskip("distributed")
    keywords = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **keywords) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("kind", ["pool", "dask", "by name"])
def test_a_function_runs_elsewhere(request, kind):
    study = Study({"a": (0, 1)}, budget=12, seed=1)
    adapter = "executor" if kind == "by name" else request.getfixturevalue(kind)
    asktell.run(study, where_and_what, workers=2, adapter=adapter)
    assert len(study.trials) == 12 and study.best.outputs["pid"] != os.getpid()
    for trial in study.trials:
        assert trial.value == trial.params["a"] or trial.reason == "ValueError: too high"


def test_what_the_executor_cannot_run_stays_pending(pool):
    study = Study({"a": (0, 1)}, budget=4, seed=1)
    with pytest.raises(AsktellError, match=r"could not run trial 1.*(pickle|local object)"):
        asktell.run(study, lambda a: a, adapter=pool)
    os.kill(pool.submit(os.getpid).result(), signal.SIGKILL)
    wait_for(lambda: pool._broken)
    with pytest.raises(AsktellError, match="with a new one"):
        asktell.run(study, where_and_what, adapter=pool)
    assert [trial.state for trial in study.trials] == ["pending"]
    asktell.run(study, where_and_what)
    assert study.done


def test_a_simulator_on_dask_survives_the_driver(project, dask):
    table = f'adapter = "executor"\n[run.executor]\nscheduler = "{dask.scheduler.address}"'
    project.write(HOLD + RESULT, workers=2, run=table).start_and_kill(started=1)
    driver = project.start("resume", "study.db")
    wait_for(lambda: project.log().count("at a time") == 2)
    project.release()
    assert driver.wait() == 0, project.log()
    project.assert_each_ran_once(4)
