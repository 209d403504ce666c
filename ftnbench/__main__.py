"""``python -m ftnbench``."""

from .cli import app

app(prog_name="ftnbench")
