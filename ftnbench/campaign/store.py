"""The results file: flat Parquet, with what made it in the metadata."""

import itertools
import json
import logging
import os
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

FORMAT_VERSION = 1

_METADATA_KEY = b"ftnbench"

_log = logging.getLogger(__name__)


class ResultsError(ValueError):
    """A results file that cannot be read or written."""


def with_metadata(table: pa.Table, metadata: dict[str, Any]) -> pa.Table:
    return table.replace_schema_metadata(
        {_METADATA_KEY: json.dumps({"format_version": FORMAT_VERSION, **metadata})}
    )


def to_frame(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas()
    frame.attrs.update(json.loads(table.schema.metadata[_METADATA_KEY]))
    return frame


def read_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a results file, with one row for each link, detector and SNR.

    Its metadata is in the DataFrame's ``attrs``: ``format_version``, ``campaign``, ``versions`` and ``cpu``.
    """
    try:
        with Path(path).open("rb") as file:
            table = pq.ParquetFile(file).read()
    except (OSError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or "it is damaged, or not a Parquet file"
        raise ResultsError(f"{path}: cannot be read: {reason}.") from None
    if _METADATA_KEY not in (table.schema.metadata or {}):
        raise ResultsError(f"{path}: this Parquet file was not written by ftnbench.")
    frame = to_frame(table)
    if (version := frame.attrs["format_version"]) > FORMAT_VERSION:
        raise ResultsError(
            f"{path}: its format is {version}, and this reads up to {FORMAT_VERSION}. Upgrade ftnbench."
        )
    return frame


def prepare_folder(folder: Path) -> None:
    """Find out before the work whether its results can be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ResultsError(f"{folder}: results cannot be written to this folder: {error.strerror}.") from None


def write_results(table: pa.Table, path: Path) -> None:
    """Write the file whole or not at all. Whatever was in its place is kept under another name."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        pq.write_table(table, partial)
        if os.path.lexists(path):
            names = (path.with_suffix(f".old{number}.parquet") for number in itertools.count(1))
            kept = path.rename(next(name for name in names if not os.path.lexists(name)))
            _log.warning("The earlier %s is kept as %s.", path, kept)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise ResultsError(f"{path}: cannot be written: {error.strerror or error}.") from None
