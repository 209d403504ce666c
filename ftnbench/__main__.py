"""The ``ftnbench`` command, and ``python -m ftnbench``."""

import gc


def main() -> None:
    """Loading the libraries makes a million objects that stay. Searching them for garbage takes a second."""
    gc.set_threshold(100_000)
    from .cli import app

    try:
        app(prog_name="ftnbench")
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
