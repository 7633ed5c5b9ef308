"""The cases of a trial, on every adapter."""

from support import HOLD, RESULT, wait_for

# No case gets past this until all three of its trial have started.
MEET = 'until [ $(grep -c "^$1 " "$HOME_DIR/started") = 3 ]; do sleep 0.05; done\n'


def test_cases_run_side_by_side_and_a_failed_one_cancels_the_others(project, adapter_name):
    script = f"{MEET}[ $2$CASE = 1mid ] && exit 3\n[ $2 = 1 ] && {HOLD}{RESULT}"
    options = {"local": "", "executor": "processes = 3"}.get(adapter_name, "poll_every = 0.5")
    run = f'adapter = "{adapter_name}"\n[run.{adapter_name}]\n{options}'
    project.has_cases = True
    project.write(script, budget=2, workers=3, simulator='timeout = "40s"', run=run)
    assert project.start("run", "study.toml").wait(90) == 0, project.log()
    failed, complete = project.trials()
    assert "case mid" in failed.reason and "exit code 3" in failed.reason
    outcomes = {attempt["case"]: attempt["outcome"] for attempt in project.attempts(1)}
    assert outcomes == {"low": "cancelled", "mid": "failed", "high": "cancelled"}
    assert complete.state == "complete" and len(project.lines("started")) == 6
    wait_for(lambda: not project.processes(), 10)
