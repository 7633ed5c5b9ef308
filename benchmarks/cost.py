"""What `auto` costs: against Optuna on SQLite, and as the history and the dimension grow."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import optuna
import psutil

import asktell
from asktell.archive.records import Origin, State, TrialRecord
from asktell.study.study import engine_of
from benchmarks.functions import rastrigin


def new_study(path: Path | None, n: int = 10) -> asktell.Study:
    return asktell.Study([(-4, 6)] * n, path=path, seed=1)


def stepper(study: asktell.Study) -> Callable[[], object]:
    return lambda: study.tell(trial := study.ask(), rastrigin(trial.x))


def timed(step: Callable[[], object], count: int) -> np.ndarray:
    """Wall and CPU seconds of each step."""
    clocks = [(time.perf_counter(), time.process_time())]
    for _ in range(count):
        step()
        clocks.append((time.perf_counter(), time.process_time()))
    return np.diff(clocks, axis=0)


def filled(path: Path, count: int) -> Path:
    """A study of `count` random evaluations, written in one transaction to save time."""
    with new_study(path) as study, engine_of(study)._ledger.transaction() as changes:
        for id, x in enumerate(np.random.default_rng(0).uniform(-4, 6, (count, 10)), 1):
            params, outputs = (
                {f"x{i}": v for i, v in enumerate(x.tolist())},
                {"value": rastrigin(x)},
            )
            changes.records.append(
                TrialRecord(id, State.COMPLETE, Origin.ADDED, params, outputs, arrival=id)
            )
    return path


def reopened(path: Path) -> tuple[float, float, float]:
    """Seconds to open and ask, the memory that takes, and the CPU time of later steps."""
    stepper(new_study(None))()
    before, start = psutil.Process().memory_info().rss, time.perf_counter()
    step = stepper(asktell.Study.open(path))
    step()
    seconds, memory = time.perf_counter() - start, psutil.Process().memory_info().rss - before
    return seconds, memory, timed(step, 50)[:, 1].mean()


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peer = optuna.create_study(storage=f"sqlite:///{folder / 'optuna.db'}")

        def peer_step() -> None:
            trial = peer.ask()
            peer.tell(
                trial, rastrigin(np.array([trial.suggest_float(f"x{i}", -4, 6) for i in range(10)]))
            )

        theirs = timed(peer_step, 500)[:, 0].mean()
        ours = timed(stepper(new_study(folder / "long.db")), 5250)
        wall = ours[:500, 0].mean()
        print(
            f"first 500 stored steps: {wall * 1e3:.1f} ms, Optuna {theirs * 1e3:.1f} ms: {theirs / wall:.1f}x"
        )
        early, late = ours[250:750, 1].mean(), ours[4750:, 1].mean()
        print(
            f"CPU at 500: {early * 1e3:.1f} ms, at 5,000: {late * 1e3:.1f} ms: {late / early:.2f}x"
        )

        for count in (10_000, 100_000):
            path = filled(folder / f"{count}.db", count)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                first, _, _ = pool.apply(reopened, [path])
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, memory, step = pool.apply(reopened, [path])
            print(
                f"{count:,} evaluations: open and ask {seconds:.1f} s ({first:.1f} s with a "
                f"rebuilt state), {memory / 1e6:.0f} MB, then {step * 1e3:.1f} ms of CPU a step"
            )
        wide = timed(stepper(new_study(None, 50)), 900)[:, 0]
        print(
            f"n = 50: median {np.median(wide[-200:]) * 1e3:.0f} ms, slowest {wide.max() * 1e3:.0f} ms"
        )


if __name__ == "__main__":
    main()
