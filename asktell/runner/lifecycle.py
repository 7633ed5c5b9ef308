"""An attempt's life, as one table. Nothing here does I/O or reads a clock.

Each stage has one action, in `attempts.py`, which ends with an event. The table gives the next
stage. No stage is stored: a new driver begins at RECORDED, and the folder shows how far the last
one came. The attempt is committed before anything is submitted, and the wrapper's claim lets it run
only once, so a driver that is unsure whether a job went in may look for it and submit it again.
"""

from dataclasses import dataclass
from enum import Enum, auto

from asktell.runner.adapter import Phase, Status
from asktell.simulator.runfolder import Report

BRIEF_WAIT = 2.0  # seconds for files, when the job is known to have been cut short


class Stage(Enum):
    RECORDED = auto()
    PREPARING = auto()
    SUBMITTING = auto()
    #: The job may be queued, running or over.
    WATCHING = auto()
    #: As WATCHING, but the job has been told to end.
    CANCELLING = auto()
    COLLECTING = auto()
    #: What is left of a job that gave no result is removed.
    CLEARING = auto()
    CLOSED = auto()


class Event(Enum):
    NO_FOLDER = auto()
    FOLDER_READY = auto()
    #: The outcome is known without more ado.
    SETTLED = auto()
    SUBMITTED = auto()
    #: The wrapper says that the run has ended by itself.
    REPORTED = auto()
    #: The job is not there, and nothing shows that it ever started.
    NO_TRACE = auto()
    GONE = auto()
    #: By `fail_if` or `abort_if`, or because its trial is over.
    UNWANTED = auto()


TRANSITIONS: dict[tuple[Stage, Event], Stage] = {
    (Stage.RECORDED, Event.NO_FOLDER): Stage.PREPARING,
    (Stage.RECORDED, Event.FOLDER_READY): Stage.WATCHING,
    (Stage.RECORDED, Event.SETTLED): Stage.CLOSED,
    (Stage.PREPARING, Event.FOLDER_READY): Stage.SUBMITTING,
    (Stage.PREPARING, Event.SETTLED): Stage.CLOSED,
    (Stage.SUBMITTING, Event.SUBMITTED): Stage.WATCHING,
    (Stage.SUBMITTING, Event.SETTLED): Stage.CLOSED,
    (Stage.WATCHING, Event.REPORTED): Stage.COLLECTING,
    (Stage.WATCHING, Event.NO_TRACE): Stage.SUBMITTING,
    (Stage.WATCHING, Event.GONE): Stage.CLEARING,
    (Stage.WATCHING, Event.UNWANTED): Stage.CANCELLING,
    (Stage.CANCELLING, Event.REPORTED): Stage.COLLECTING,  # it was paid for after all
    (Stage.CANCELLING, Event.NO_TRACE): Stage.CLEARING,
    (Stage.CANCELLING, Event.GONE): Stage.CLEARING,
    (Stage.COLLECTING, Event.SETTLED): Stage.CLOSED,
    (Stage.CLEARING, Event.SETTLED): Stage.CLOSED,
}


@dataclass(frozen=True)
class Sighting:
    """What one look at the scheduler and the folder shows."""

    status: Status
    report: Report | None
    #: When the wrapper last touched its files, by the clock of wherever it runs.
    sign_of_life: float | None
    was_cancelled: bool


class Vigil:
    """Decides when the wait for a submitted job is over."""

    def __init__(self, now: float, file_wait: float, is_surely_submitted: bool) -> None:
        self._last_news, self._file_wait = now, file_wait
        self._is_surely_submitted = is_surely_submitted
        self._sign_of_life: float | None = None

    def event(self, now: float, seen: Sighting) -> Event | None:
        """None while a result can still be expected."""
        if seen.report and seen.report.is_final:
            return Event.REPORTED
        if seen.status.phase == Phase.STUCK:
            return Event.GONE
        # A scheduler that has lost sight of a job does not make it dead.
        is_listed = seen.status.phase in (Phase.QUEUED, Phase.RUNNING)
        if is_listed or seen.sign_of_life != self._sign_of_life:
            self._last_news, self._sign_of_life = now, seen.sign_of_life
        if is_listed or now - self._last_news < self._patience(seen):
            return None
        has_trace = seen.report or seen.status.reason or seen.sign_of_life
        return Event.GONE if has_trace or seen.status.phase != Phase.GONE else Event.NO_TRACE

    def _patience(self, seen: Sighting) -> float:
        """How long the files of a job that is no longer listed may take to show."""
        if seen.report or not (self._is_surely_submitted or seen.sign_of_life):
            return 0.0
        if seen.status.reason or seen.was_cancelled:
            return min(self._file_wait, BRIEF_WAIT)
        return self._file_wait
