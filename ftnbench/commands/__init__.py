"""The commands of `ftnbench.cli`. Each imports what it needs when it runs, so that ``--help`` is quick."""
