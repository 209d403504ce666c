"""A run's files in the output folder: what it takes up from them, and how it keeps them current."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
from filelock import FileLock, Timeout

from . import files, rows, store
from .errors import NotResultsError, ResultsError
from .models import Models
from .schema import Stop
from .tally import Tally

_RowsById: TypeAlias = dict[str, dict[str, Any]]


def results_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.parquet"


class Output:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.models = Models(path.with_suffix(".models"))
        # The files with rows that a changed campaign left out, and that a later one may ask for again.
        self._shelved: list[str] = []
        self._has_copy = False

    def clear(self) -> None:
        for path in self.path, self.models.folder:
            if os.path.lexists(path):
                files.set_aside(path, f"Starting afresh, without {path}.")

    def resume(self, tallies: list[Tally], stop: Stop) -> None:
        """Give the tallies what was counted before."""
        if not os.path.lexists(self.path):
            return
        try:
            table = store.read_table(self.path)
        except NotResultsError as error:
            files.set_aside(self.path, str(error))
            return
        self._shelved = list(store.metadata_of(table).get("set_aside", ()))
        stored, wanted = _counted_rows(table), {tally.point.id for tally in tallies}
        dropped = len(stored.keys() - wanted)
        if wanted - stored.keys():
            stored = self._shelved_rows() | stored
        for tally in tallies:
            if tally.point.id in stored:
                rows.restore(tally, stored[tally.point.id], stop)
        if dropped:
            why = f"The campaign no longer asks for {dropped} of the rows of {self.path}."
            self._shelved.append(files.copy_aside(self.path, why).name)

    def _shelved_rows(self) -> _RowsById:
        found: _RowsById = {}
        for name in self._shelved:
            with suppress(ResultsError):  # they are the user's to delete
                found |= _counted_rows(store.read_table(self.path.with_name(name)))
        return found

    def keep_copy(self, why: str) -> None:
        """Call this before earlier counts are dropped."""
        if not self._has_copy:
            files.copy_aside(self.path, why)
        self._has_copy = True

    def write(self, table: pa.Table) -> None:
        shelved = {"set_aside": self._shelved} if self._shelved else {}
        store.write_table(store.with_metadata(table, store.metadata_of(table) | shelved), self.path)


def _counted_rows(table: pa.Table) -> _RowsById:
    """Two labels can share a point. Then the row with more frames counts."""
    return {row["point_id"]: row for row in table.sort_by("frames").to_pylist() if row["frames"]}


@contextmanager
def locked_output(path: Path) -> Iterator[Output]:
    """The system frees the lock however the process ends, so it is never stale."""
    lock = FileLock(path.with_name(f".{path.stem}.lock"), timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
        lock.acquire()
    except Timeout:
        raise ResultsError(
            f"{path}: another run is writing to it. Wait for that to end, or choose another output folder."
        ) from None
    except OSError as error:
        raise ResultsError(
            f"{path.parent}: results cannot be written to this folder: {error.strerror}."
        ) from None
    try:
        yield Output(path)
    finally:
        with suppress(OSError):  # whoever opened it meanwhile sees that it is gone, and makes another
            Path(lock.lock_file).unlink()
        lock.release()
