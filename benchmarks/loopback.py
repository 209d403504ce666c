"""A Dask scheduler and its workers, each in a process of its own, on the loopback address."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_PATIENCE_SECONDS = 300


@contextmanager
def loopback_cluster(workers: int) -> Iterator[tuple[Client, list["subprocess.Popen[bytes]"]]]:
    """A client, and the workers' processes. They start in an empty folder, as on another machine."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        contact = Path(folder, "scheduler.json")

        def start(*arguments: str) -> "subprocess.Popen[bytes]":
            command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK, "--scheduler-file", str(contact)]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        processes = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(workers)]
        while not (contact.exists() and contact.read_text().endswith("}")):
            if scheduler.poll() is not None:
                raise RuntimeError("`dask scheduler` did not start.")
            time.sleep(0.02)
        client = stack.enter_context(Client(json.loads(contact.read_text())["address"], set_as_default=False))
        client.wait_for_workers(workers, timeout=_PATIENCE_SECONDS)
        yield client, processes
