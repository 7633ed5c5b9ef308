"""The `[run]` table."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from asktell.errors import located
from asktell.runner.adapter import adapter_names
from asktell.settings import Duration, build, check_keys, check_range, check_type, seconds

MAX_WORKERS = 100_000


@dataclass(frozen=True)
class RunOptions:
    adapter: str = "local"
    workers: int = 1
    #: How often a blameless run is repeated, and the first of the waits, which triple.
    retries: int = 4
    retry_wait: Duration = 1.0
    #: Failures in a row that stop the study; None for a limit that is lower until one succeeds.
    max_failures: int | None = None
    #: None for the adapter's own.
    file_wait: Duration | None = None

    def __post_init__(self) -> None:
        check_range("workers", self.workers, 1, MAX_WORKERS)
        check_range("retries", self.retries, 0)
        check_range("max_failures", self.max_failures, 1)
        seconds("retry_wait", self.retry_wait)
        seconds("file_wait", self.file_wait or 0)


def read_run_options(table: Mapping[str, Any]) -> RunOptions:
    """The runner's own keys. The other keys name adapters, and hold tables of their options."""
    own = [field.name for field in fields(RunOptions)]
    with located("[run]"):
        if others := [key for key in table if key not in own]:
            check_keys(table, own + adapter_names())
        for name in others:
            check_type(name, table[name], Mapping[str, Any])
        return build(RunOptions, {key: table[key] for key in table if key in own})
