"""Print the speed table, on one core."""

import os

# Before any library loads, because each sizes its thread pool then.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

from .ratios import main

main()
