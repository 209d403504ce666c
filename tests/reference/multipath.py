"""The MMSE filter for QPSK behind paths, in plain Python on numbers that count."""

from functools import reduce
from operator import add

import numpy as np

from tests.reference.counting import Number, value
from tests.reference.plain import isi_matrix, path_matrix


class Complex:
    def __init__(self, real, imaginary):
        self.real, self.imag = real, imaginary

    @classmethod
    def of(cls, number):
        return cls(Number(float(number.real)), Number(float(number.imag)))

    def conj(self):
        return Complex(self.real, -self.imag)

    def __add__(self, other):
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other):
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other):
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        return Complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )


def schur(taps, length):
    """The columns of L with the reciprocals of D, until they have settled."""
    column, ahead, steps = list(map(Complex.of, taps)), list(map(Complex.of, [*taps[1:], 0])), []
    while len(steps) < length:
        inverse = Number(1.0) / column[0].real
        reflection, left = ahead[0] * inverse, sum(abs(value(z.real)) + abs(value(z.imag)) for z in ahead)
        steps.append(([own * inverse for own in column], inverse))
        pairs = [(a - reflection.conj() * b, b - reflection * a) for a, b in zip(column, ahead, strict=True)]
        column, ahead = [a for a, _ in pairs], [*(b for _, b in pairs[1:]), Complex.of(0)]
        if left * value(inverse) < 1e-5:
            break
    return steps + steps[-1:] * (length - len(steps))


def mmse(frame, gains, pulse, loading):
    """The decided bits."""
    length, band = len(frame) - len(gains) + 1, len(pulse) + len(gains) - 1
    paths = path_matrix(gains, length)
    matrix = paths.conj().T @ isi_matrix(pulse, len(frame)) @ paths + loading * np.eye(length)
    used = [(delay, Complex.of(gain).conj()) for delay, gain in enumerate(gains) if gain]
    z = [reduce(add, (gain * Complex.of(frame[k + delay]) for delay, gain in used)) for k in range(length)]
    z, steps = z + [Complex.of(0)] * band, schur(matrix[:band, 0], length)
    for k, (column, inverse) in enumerate(steps):
        for lag in range(1, band):
            z[k + lag] = z[k + lag] - column[lag] * z[k]
        z[k] = z[k] * inverse
    z[length:] = [Complex.of(0)] * band
    for k, (column, _) in reversed(list(enumerate(steps))):
        for lag in range(1, band):
            z[k] = z[k] - column[lag].conj() * z[k + lag]
    shares = 1 - loading * np.diag(np.linalg.inv(matrix)).real
    unbiased = [estimate * (1 / share) for estimate, share in zip(z, shares, strict=False)]
    return [bool(part < 0) for estimate in unbiased for part in (estimate.real, estimate.imag)]
