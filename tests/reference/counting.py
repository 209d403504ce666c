"""A number that counts what is done with it. Arithmetic on plain floats alone is a table, and is free."""

import operator
from collections import Counter

import numpy as np
from scipy.special import expit

_performed = Counter()


def _counted(name, function):
    def apply(*operands):
        result = function(*map(value, operands))
        _performed[name] += np.size(result)
        return Number(result)

    return apply


def _reflected(method):
    return lambda self, other: method(other, self)


class Number:
    """One number, or an array of them that is counted entry by entry."""

    __array_ufunc__ = None

    def __init__(self, number):
        self.number = number

    __add__ = __radd__ = _counted("additions", operator.add)
    __mul__ = __rmul__ = _counted("multiplications", operator.mul)
    __sub__ = _counted("additions", operator.sub)
    __rsub__ = _reflected(__sub__)
    __truediv__ = _counted("divisions", operator.truediv)
    __gt__ = _counted("comparisons", operator.gt)
    __lt__ = _counted("comparisons", operator.lt)

    def __bool__(self):
        return bool(self.number)

    def __neg__(self):
        return Number(-self.number)

    def __abs__(self):
        return Number(abs(self.number))

    def __getitem__(self, index):
        return Number(self.number[index])


def value(number):
    return number.number if isinstance(number, Number) else number


exp = _counted("exponentials", np.exp)
log = _counted("logarithms", np.log)
tanh = _counted("tanh", np.tanh)
sigmoid = _counted("sigmoid", expit)
maximum = _counted("comparisons", np.maximum)


def log_sum(a, b):
    return maximum(a, b) + log(1 + exp(-abs(a - b)))


def count(function, *arguments):
    """What the call returned, and the operations that it performed."""
    _performed.clear()
    return function(*arguments), Counter(_performed)
