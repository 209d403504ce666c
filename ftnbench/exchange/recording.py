"""From a file of samples and bits to frames as detectors take them, and what was found on the way."""

import cmath
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import BitArray
from ..link.constellation import CONSTELLATIONS, checked_constellation
from ..link.rails import labels_of
from .alignment import Aligned, aligned
from .arrays import ArrayFile, shape_text

_PARTS = 8
_OVERSAMPLINGS = (2, 3, 4, 8)
# Each is relative to the signal's size, and must also stand five deviations above its noise.
_MOST_DRIFT, _MOST_MISPLACED = 0.2, 0.15


def read_recording(path: Path, samples: str, bits: str, modulation: str) -> Aligned:
    """The samples have a main tap of 1, with no offset and no phase."""
    file = ArrayFile(path)
    choices = list(CONSTELLATIONS.values()) if modulation == "auto" else [checked_constellation(modulation)]
    X, y = _samples(file, samples), _bits(file, bits)
    found = aligned(X, y, choices)
    share = found.share if found else 0
    for step in _OVERSAMPLINGS if X.ndim == 1 and share < 0.5 else ():
        if (fewer := aligned(X[::step], y, choices)) and fewer.share > 1.5 * share:
            raise file.error(
                f"{samples} seems to have {step} samples for each symbol. Keep the best one of them."
            )
    if found is None:
        raise file.error(
            f"the samples ({shape_text(X.shape)}) do not follow the bits ({shape_text(y.shape)}) at any "
            "delay. It takes one sample for each symbol, a steady phase, and at least 200 symbols."
        )
    title = f"{found.constellation.title}: {shape_text(found.samples.shape)} symbols, "
    title += f"whose own bits explain {share:.0%} of the samples' power."
    found = _normalised(found._replace(findings=[title, *found.findings]))
    if problem := _misplaced(found):
        raise file.error(problem)
    return found._replace(findings=[*found.findings, *filter(None, [_drift(found)])])


def _array(file: ArrayFile, name: str, option: str) -> NDArray[Any]:
    if name not in file.sizes:
        raise file.error(
            f"it has no numeric array named {name!r}. Name another with {option}. {file.contents}"
        )
    values = file.read(name).squeeze()
    if values.ndim not in (1, 2) or not values.size:
        raise file.error(f"{name} is {shape_text(values.shape)}. Give a row, a column or a matrix.")
    if bad := np.count_nonzero(~np.isfinite(values)):
        raise file.error(f"{bad:,} values of {name} are NaN or infinite.")
    return values


def _samples(file: ArrayFile, name: str) -> NDArray[Any]:
    values = _array(file, name, "--samples")
    values = values.astype(complex) if np.any(values.imag) else values.real.astype(float)
    return np.asarray(values / (np.abs(values).max() or 1))


def _bits(file: ArrayFile, name: str) -> BitArray:
    values = _array(file, name, "--bits")
    for zero, one in (0, 1), (1, -1):
        if np.isin(values, (zero, one)).all():
            return np.asarray(values == one, np.int8)
    raise file.error(f"{name} must hold bits, as 0 and 1 or as 1 and -1, but has {np.unique(values)[:4]}.")


def _normalised(found: Aligned) -> Aligned:
    """By the least-squares fit of ``samples = gain * symbols + offset``."""
    samples, symbols = found.samples, found.constellation.symbols(found.bits)
    centred = symbols - symbols.mean()
    gain = complex(np.vdot(centred, samples) / np.vdot(centred, centred))
    offset, degrees = np.mean(samples - gain * symbols), math.degrees(cmath.phase(gain))
    findings = {
        "The polarity is inverted.": abs(degrees) > 179,
        f"The phase is {degrees:.0f} degrees.": 1 <= abs(degrees) <= 179,
        f"The samples have an offset of {abs(offset / gain):.2g} times the signal.": abs(offset / gain) > 0.1,
    }
    samples = (samples - offset) / gain
    return found._replace(
        samples=samples.real if found.constellation.is_real else samples,
        findings=[*found.findings, *(text for text, holds in findings.items() if holds)],
    )


def _misplaced(found: Aligned) -> str | None:
    """A sentence if the mean sample of some label is far from that label's point."""
    constellation, samples = found.constellation, found.samples.ravel()
    labels = labels_of(found.bits.reshape(-1, constellation.bits_per_symbol))
    errors = samples - np.array(constellation.points)[labels]
    counts = np.maximum(np.bincount(labels), 1)
    means = np.hypot(np.bincount(labels, errors.real), np.bincount(labels, errors.imag)) / counts
    if np.all(means < _MOST_MISPLACED + 5 * errors.std() / np.sqrt(counts)):
        return None
    return (
        f"the samples are nearest to {constellation.title}, but its labels are not where ours are. Check "
        "--modulation, and order the bits as Link.constellation does."
    )


def _drift(found: Aligned) -> str | None:
    samples, symbols = found.samples.ravel(), found.constellation.symbols(found.bits).ravel()
    parts = zip(np.array_split(samples, _PARTS), np.array_split(symbols, _PARTS), strict=True)
    most = max(abs(np.vdot(sent, received) / np.vdot(sent, sent) - 1) for received, sent in parts)
    if most < _MOST_DRIFT + 5 * np.std(samples - symbols) * math.sqrt(_PARTS / samples.size):
        return None
    return "Warning: the gain, phase or delay changes along the recording, and that is not corrected."
