"""How a run that has ended stops the trainings in its threads."""

from concurrent.futures import CancelledError
from contextvars import ContextVar
from threading import Event

_cancelled: ContextVar[Event | None] = ContextVar("cancelled", default=None)


def cancel_on(event: Event) -> None:
    """From now on, `check_cancelled` in this thread heeds the event."""
    _cancelled.set(event)


def check_cancelled() -> None:
    if (event := _cancelled.get()) and event.is_set():
        raise CancelledError
