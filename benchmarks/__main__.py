"""Print the speed tables, on one core. With ``--quick`` it only shows that they can be measured."""

import sys

from .cores import pinned

with pinned(1):  # before any library loads, because each sizes its thread pool then
    from .tables import print_tables
    from .timing import Effort

    print_tables(Effort(frames=8, rounds=1) if "--quick" in sys.argv else Effort())
