"""asktell.run and run_async from Python."""

import asyncio
import os
import signal
import sys
import threading

import anyio
import pytest

import asktell
from asktell import AsktellError, Simulator, Study


def new(budget=12, **keywords):
    return Study({"a": (0, 1), "b": (0, 1)}, budget=budget, seed=1, **keywords)


async def coroutine(a, b):
    await anyio.sleep(0.001)
    return a + b


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "objective",
    [
        lambda a, b: a + b,
        lambda **p: p["a"] + p["b"],
        lambda p: {"value": p["a"] + p["b"]},
        coroutine,
        lambda a, b: coroutine(a, b),
    ],
)
def test_kinds_of_function(objective, workers):
    asktell.run(study := new(), objective, workers=workers)
    assert [t.value for t in study.trials] == [t.x.sum() for t in study.trials]
    assert study.done and len(study.trials) == 12


def test_a_function_with_other_arguments_is_refused_before_any_trial():
    with pytest.raises(AsktellError, match=r"must take the variables \(a, b\)"):
        asktell.run(study := new(), lambda a, c: 0)
    assert not study.trials


def test_workers_run_at_once_and_one_worker_stays_on_the_callers_thread():
    barrier = threading.Barrier(50, timeout=30)
    asktell.run(study := new(50), lambda a, b: barrier.wait(), workers=50)
    assert sorted(trial.value for trial in study.trials) == list(range(50))
    asktell.run(study := new(), lambda a, b: threading.current_thread() is threading.main_thread())
    assert {trial.value for trial in study.trials} == {1}


def test_inside_a_running_event_loop():
    async def notebook():
        asktell.run(first, coroutine, workers=2)
        await asktell.run_async(second, lambda a, b: a, workers=2)

    first, second = new(), new()
    asyncio.run(notebook())
    assert first.done and second.done


def test_exceptions_fail_the_trial_and_a_row_of_them_stops_the_run():
    asktell.run(study := new(), lambda a, b: 1 / (a > 0.3))
    assert {t.reason for t in study.trials} == {None, "ZeroDivisionError: division by zero"}
    with pytest.raises(AsktellError, match=r"(?s)all 10 trials.*SystemExit: 3"):
        asktell.run(new(100), lambda a, b: sys.exit(3))


def test_ctrl_c_keeps_the_running_result_and_a_second_leaves_it_pending():
    def interrupted(times):
        def objective(a, b):
            for _ in range(times):
                signal.raise_signal(signal.SIGINT)
            return a

        with pytest.raises(KeyboardInterrupt):
            asktell.run(study, objective)
        return [trial.state for trial in study.trials]

    study = new()
    assert interrupted(1) == ["complete"]
    assert interrupted(2) == ["complete", "pending"]
    asktell.run(study, coroutine)
    assert [trial.state for trial in study.trials] == ["complete"] * 12


def test_a_simulator_from_python_can_be_resumed_from_the_command_line(project):
    study = new(3, path=project.home / "study.db")
    asktell.run(study, Simulator(["sh", "-c", "echo {a} {b} > args; echo {a}"]), workers=2)
    project.cli("resume", "study.db", "--budget", "5")
    assert [t.value for t in study.trials] == [t.params["a"] for t in study.trials]
    assert len(study.trials) == 5


def test_windows_is_told_plainly_what_works(tmp_path, monkeypatch):
    from asktell.runner import setup

    monkeypatch.setattr(setup, "os", type("os", (), {"name": "nt"}))
    with pytest.raises(AsktellError, match="needs Linux, macOS or WSL"):
        asktell.run(new(path=tmp_path / "s.db"), Simulator(["echo", "{a}{b}"]))
    assert os.listdir(tmp_path) and not (tmp_path / "s.runs").exists()


def test_a_plain_function_may_have_an_event_loop_of_its_own():
    asktell.run(study := new(), lambda a, b: asyncio.run(coroutine(a, b)))
    assert [t.value for t in study.trials] == [t.x.sum() for t in study.trials]


def test_a_cancellation_within_the_objective_fails_only_its_trial():
    async def objective(a, b):
        task = asyncio.create_task(coroutine(a, b))
        if a > 0.6:
            task.cancel()
        return await task

    asktell.run(study := new(), objective, workers=2)
    assert study.done
    assert {(t.params["a"] > 0.6, t.state) for t in study.trials} == {
        (True, "failed"),
        (False, "complete"),
    }


def test_cancelling_the_run_leaves_its_trials_pending():
    async def main():
        with anyio.move_on_after(60) as scope:

            async def objective(a, b):
                scope.cancel()
                await anyio.sleep_forever()

            await asktell.run_async(study, objective)

    study = new()
    asyncio.run(main())
    assert [trial.state for trial in study.trials] == ["pending"]


def test_a_result_of_the_wrong_form_costs_no_other_result():
    async def objective(a, b):
        is_first = (a, b) == tuple(study.trials[0].x)
        while len(study.trials) < 4:
            await anyio.sleep(0.01)
        await anyio.sleep(0 if is_first else 1)
        return {"val": 1} if is_first else a

    with pytest.raises(AsktellError, match=r"trial 1, .* has no 'value'"):
        asktell.run(study := new(4), objective, workers=4)
    assert [trial.state for trial in study.trials] == ["pending"] + ["complete"] * 3
    asktell.run(study, objective)
    assert study.done and "has no 'value'" in study.trials[0].reason


def test_a_study_in_memory_has_one_driver_too():
    async def objective(a, b):
        with pytest.raises(AsktellError, match="already being run"):
            await asktell.run_async(study, coroutine)
        return a

    asktell.run(study := new(1), objective)
    assert study.best
