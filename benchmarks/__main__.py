"""Print the speed tables, on one core."""

from .cores import pinned

with pinned(1):  # before any library loads, because each sizes its thread pool then
    from .tables import print_tables
    from .timing import Effort

    print_tables(Effort())
