"""Users' detectors, good and bad, that campaigns in the tests name as ``tests.reference.plugins:Class``."""

import numpy as np


class Sign:
    def fit(self, X, y):
        return self

    def predict(self, X):
        return X < 0


class Spy(Sign):
    """Keeps what it is given."""

    fits = []  # noqa: RUF012
    seen = []  # noqa: RUF012

    def fit(self, X, y):
        self.fits.append((self, X))

    def predict(self, X):
        self.seen.append(X)
        return super().predict(X)


class ToldSpy(Spy):
    def __init__(self, taps=None, noise_variance=None, random_state=None):
        self.taps, self.noise_variance, self.random_state = taps, noise_variance, random_state


class BadFit(Sign):
    def fit(self, X, y):
        raise RuntimeError("the [bold]flux[/] is \x1b[31mmissing")


class FailsLater(Sign):
    def predict(self, X):
        if len(X) > 1:
            raise MemoryError("too many frames")
        return super().predict(X)


class WrongShape(Sign):
    def predict(self, X):
        return super().predict(X).ravel()


class Symbols(Sign):
    def predict(self, X):
        return np.sign(X)


class Vandal(Sign):
    def predict(self, X):
        X *= -1
        return X > 0


class Quitter(Sign):
    """Is interrupted at the call that ``calls_left`` counts down to."""

    calls_left = -1

    def predict(self, X):
        Quitter.calls_left -= 1
        if Quitter.calls_left == 0:
            raise KeyboardInterrupt
        return super().predict(X)


class Fickle(Sign):
    """Learns another threshold each time."""

    fits = 0

    def fit(self, X, y):
        Fickle.fits += 1
        self.threshold = Fickle.fits % 2 / 5

    def predict(self, X):
        return self.threshold > X


class Counted(Sign):
    def operation_counts(self):
        return {"comparisons": 1, "multiplications": 2}


class Miscounted(Sign):
    def operation_counts(self):
        return 3


class Quadrants(Counted):
    """QPSK, with no idea of paths."""

    def predict(self, X):
        return np.ascontiguousarray(X).view(np.float32) < 0


class Derotating(Quadrants):
    def predict(self, X, gains=None):
        return super().predict(X * gains.conj())


class Probabilities(Sign):
    """Exact for BPSK without ISI."""

    def __init__(self, noise_variance=None):
        self.noise_variance = noise_variance

    def predict_proba(self, X):
        return 1 / (1 + np.exp(2 * X.astype(float) / self.noise_variance))


class Undecided(Sign):
    def decision_function(self, X):
        return X * np.nan
