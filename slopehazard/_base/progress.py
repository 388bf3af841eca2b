"""How long jobs tell of their progress and their doubts. The command line gives it a face."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from slopehazard._base.errors import SlopeHazardWarning
from slopehazard._base.workers import Mapper

_Item = TypeVar("_Item")


class Grave(str):
    """A warning that dangerous ground may look safe. These come first."""


class Remark(str):
    """It changes nothing that the user should do, so it is no warning: it goes among the notes of the results."""


def gravest_first(warnings: Iterable[str]) -> list[str]:
    return sorted(warnings, key=lambda message: not isinstance(message, Grave))


class Progress:
    """Silent but for warnings, each of which is given once and remembered."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.remarks: list[str] = []
        self._notes: set[str] = set()

    def track(self, items: Iterable[_Item], total: int, label: str) -> Iterator[_Item]:
        return iter(items)

    def tracking(self, mapper: Mapper, label: str) -> Mapper:
        """A mapper that shows its progress."""

        def tracked(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
            listed = list(items)
            return self.track(mapper(function, listed), len(listed), label)

        return tracked

    def note(self, message: str) -> None:
        """Something worth knowing, which is said once."""
        if message not in self._notes:
            self._notes.add(message)
            self.show_note(message)

    def show_note(self, message: str) -> None:
        pass

    def detail(self, message: str) -> None:
        """Something for those who asked for more."""

    def warn(self, *messages: str) -> None:
        for message in messages:
            if message in self.warnings or message in self.remarks:
                continue
            if isinstance(message, Remark):
                self.remarks.append(message)
                self.detail(f"Note: {message}")
            else:
                self.warnings.append(message)
                self.show_warning(message)

    @contextmanager
    def gathering_warnings(self) -> Iterator[None]:
        """A face that a person reads may keep them back until the end, to show the gravest first."""
        yield

    def show_gathered(self) -> None:
        """Before long work, which a warning may be a reason to stop."""

    def show_warning(self, message: str) -> None:
        warnings.warn(message, SlopeHazardWarning, stacklevel=2)


class Silent(Progress):
    """For work whose warnings are given elsewhere, or are beside the point."""

    def show_warning(self, message: str) -> None:
        pass


# The command line sets this, so that the public functions need no argument for it.
make_progress: ContextVar[Callable[[], Progress]] = ContextVar("make_progress", default=Progress)

# Each is called once, from any thread, when a kernel is not in the cache.
on_first_compiling: list[Callable[[], None]] = []


def new_progress() -> Progress:
    return make_progress.get()()


@contextmanager
def silenced() -> Iterator[None]:
    """For a public function that another calls."""
    token = make_progress.set(Silent)
    try:
        yield
    finally:
        make_progress.reset(token)


def rough_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
