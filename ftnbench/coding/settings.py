"""Between a code and the plain values that name it in a link or a campaign."""

from dataclasses import asdict
from typing import Any

from .._checks import SettingError, check_section
from .._spelling import recognised
from .nr_ldpc import ALGORITHMS, NRLDPC, SCHEDULES

#: The settings that change how a frame is decoded, and not what is sent.
DECODER_KEYS = ("algorithm", "schedule", "max_iterations")


def checked_code(description: object) -> NRLDPC:
    """From a code, or a mapping with a ``type``."""
    if isinstance(description, NRLDPC):
        return description
    _, given = check_section(description, {"nr-ldpc": ("k", "n", *DECODER_KEYS)})
    if not {"k", "n"} <= given.keys():
        raise SettingError("", "give k and n, as in {type: nr-ldpc, k: 528, n: 1056}.")
    meant: dict[str, Any] = {
        key: recognised(value, (*ALGORITHMS, *SCHEDULES)) for key, value in given.items()
    }
    return NRLDPC(**meant)


def code_settings(code: NRLDPC) -> dict[str, Any]:
    return {
        "type": "nr-ldpc",
        **{name: value for name, value in asdict(code).items() if name != "bits_per_symbol"},
    }
