"""Results know their model, and the best design can be had as input files."""

import json

import asktell

KEYS = 'templates = { deck = "deck.in" }\nkeep = "none"'


def write(project, mesh, budget):
    (project.home / "deck.in").write_text(f"{{x}} {mesh}\n")
    project.write("awk '{ print $1 + $2 }' deck", budget=budget, simulator=KEYS)
    return project.cli("run", "study.toml")


def test_results_of_an_older_model_are_marked_and_the_best_can_be_run_again(project):
    write(project, mesh=0, budget=3)
    assert "older model" in write(project, mesh=10, budget=4).stdout
    best = json.loads(project.cli("best", "study.db", "--json").stdout)
    assert (best["outdated"], best["model_version"]) == (True, 1)
    assert [trial.outdated for trial in project.trials()] == [True, True, True, False]
    for words in (["status"], ["best"], ["show", "1"]):
        assert "older model" in project.cli(words[0], "study.db", *words[1:]).stdout
    assert project.cli("export", "study.db").stdout.count(",1,true\n") == 3
    project.cli("report", "study.db")
    assert "was run with an older model" in (project.home / "study.html").read_text()

    project.cli("best", "study.db", "--write", "then")
    assert (project.home / "then/deck").read_text() == f"{best['params']['x']} 0\n"
    assert (
        "not an empty folder" in project.cli("best", "study.db", "--write", "then", ok=False).stderr
    )

    for _ in range(3):
        project.cli("resume", "study.db", "--rerun", "best")
    study = asktell.Study.open(project.home / "study.db")
    assert len(study.trials) == 7 and study.trials[4].params == best["params"]
    assert study.best.value >= 10 and not study.best.outdated


def test_an_edit_that_is_undone_gives_the_old_model_back(project):
    write(project, mesh=0, budget=1)
    write(project, mesh=1, budget=2)
    write(project, mesh=0, budget=3)
    assert [trial.outdated for trial in project.trials()] == [False, True, False]


def test_with_noise_the_winners_folder_is_kept(project):
    script = 'awk "BEGIN { srand($2); print ($1 - 0.3) ^ 2 + rand() / 5 }"'
    project.write(script, budget=40, workers=2, study="noise = true", simulator='keep = "best"')
    project.cli("run", "study.toml")
    best = asktell.Study.open(project.home / "study.db").best
    own = [f"{trial.id:04d}" for trial in project.trials() if trial.params == best.params]
    assert sorted(path.name for path in (project.home / "study.runs").iterdir()) == own
