"""The fixed-kernel CNN detector of Tokluoglu, Cavus, Bedeer and Yanikomeroglu (arXiv:2508.12964)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ftnbench._checks import SettingError, check_integer, check_real
from ftnbench._types import FloatArray, Seed
from ftnbench.kernels.fixed_kernel import fixed_kernel_logits
from ftnbench.link.modulation import Modulation
from ftnbench.link.seeds import seed_sequence

from ._windowed import Examples, WindowedDetector

# The paper's allocations for tau = 0.9, 0.8 and 0.7, each with the most ISI for which "auto" picks it.
# ISI is sqrt(x1^2 + x2^2 + ...) / x0, which at those three is 0.13, 0.27 and 0.39 for beta = 0.35.
_ALLOCATIONS = {
    (2, 1): 0.18,
    (4, 2, 2, 1, 1, 1): 0.32,
    (8, 6, 4, 2, 2, 1, 1, 1): np.inf,
}
_WINDOWS_FOR_ISI = 200_000


class FixedKernelDetector(WindowedDetector):
    """CNN-FK: filters that each see a sample and its two neighbours at one fixed distance.

    The filters' tanh outputs feed a small tanh layer and then one logit. I and Q share the weights. It is
    trained in Keras and predicts in Numba. The defaults are the paper's, which trains on 4,000,000 symbols
    at 7, 8, 9 and 10 dB; with far fewer symbols, raise ``epochs`` in proportion.

    Parameters
    ----------
    filters : sequence of int or "auto", default="auto"
        The number of filters at distance 1, 2, ..., N. "auto" measures the ISI in the training data and
        takes the paper's allocation for tau = 0.9, 0.8 or 0.7, whichever is nearest.
    dense_units : int, default=4
    epochs : int, default=20
    batch_size : int, default=1000
        Symbols in a step. A QPSK symbol gives two windows.
    learning_rate : float, default=0.001
        Adam's rate at the start. It is multiplied by ``decay_rate`` every ``decay_steps``.
    decay_steps : int, default=20000
    decay_rate : float, default=0.9
    modulation : {"auto", "bpsk", "qpsk"}, default="auto"
    random_state : int, SeedSequence, Generator or RandomState, optional
        Decides the initial weights and the shuffling.

    Attributes
    ----------
    filters_ : tuple of int
    weights_ : list of arrays
        Weights and then biases of the filters (filters, 3), the dense layer (filters, units) and the
        output (units, 1).
    loss_curve_ : list of float
        The mean training loss of each epoch.
    """

    _modulations = ("bpsk", "qpsk")

    def __init__(
        self,
        *,
        filters: Sequence[int] | str = "auto",
        dense_units: int = 4,
        epochs: int = 20,
        batch_size: int = 1000,
        learning_rate: float = 0.001,
        decay_steps: int = 20_000,
        decay_rate: float = 0.9,
        modulation: str = "auto",
        random_state: Seed = None,
    ) -> None:
        self.filters = filters
        self.dense_units = dense_units
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.decay_steps = decay_steps
        self.decay_rate = decay_rate
        self.modulation = modulation
        self.random_state = random_state

    def check_params(self) -> None:
        super().check_params()
        self._given_filters()
        for name in ("dense_units", "epochs", "batch_size", "decay_steps"):
            check_integer(name, getattr(self, name), 1)
        check_real("learning_rate", self.learning_rate, 0, above=True)
        check_real("decay_rate", self.decay_rate, 0, 1, above=True)
        if not isinstance(self.random_state, np.random.Generator | np.random.RandomState):
            seed_sequence(self.random_state)

    def to_keras(self) -> Any:
        """The fitted network as a Keras model, from a rail's windows (batch, 2N + 1) to logits (batch, 1)."""
        from ._fixed_kernel_models import portable_model

        self._check_fitted()
        return portable_model(self.filters_, self.weights_)

    def _given_filters(self) -> tuple[int, ...] | None:
        if isinstance(self.filters, str) and self.filters == "auto":
            return None
        if not isinstance(self.filters, list | tuple | np.ndarray) or len(self.filters) == 0:
            raise SettingError("filters", f"{self.filters!r} is neither 'auto' nor a list such as [4, 2, 1].")
        return tuple(check_integer("filters", count, 1) for count in self.filters)

    def _widest_half_window(self) -> int:
        return len(self._given_filters() or max(_ALLOCATIONS, key=len))

    def _fit_windows(self, examples: Examples, modulation: Modulation) -> None:
        from ._fixed_kernel_models import training_model
        from ._training import train

        filters = self._given_filters() or _allocation(examples)
        if len(filters) > examples.half_window:
            raise SettingError(
                "filters",
                f"{len(filters)} distances need windows of {2 * len(filters) + 1} samples, "
                f"but X has {examples.windows.shape[1]}.",
            )
        rng = np.random.default_rng(seed_sequence(self.random_state))
        model = training_model(filters, _initial_weights(filters, int(self.dense_units), rng))
        losses = train(
            model,
            examples.narrowed(len(filters)),
            rng,
            epochs=int(self.epochs),
            batch_size=int(self.batch_size) * modulation.rails,
            learning_rate=float(self.learning_rate),
            decay_steps=int(self.decay_steps),
            decay_rate=float(self.decay_rate),
        )
        weights = [np.array(array, np.float32) for array in model.get_weights()]
        if not all(np.isfinite(array).all() for array in weights):
            raise ValueError("Training diverged. Lower learning_rate, or scale X to symbols of unit energy.")
        self.filters_, self.half_window_, self.weights_, self.loss_curve_ = (
            filters,
            len(filters),
            weights,
            losses,
        )

    def _logits(self, columns: FloatArray) -> FloatArray:
        distances = np.repeat(np.arange(1, self.half_window_ + 1), self.filters_)
        return fixed_kernel_logits(columns, distances, *self.weights_)


def _allocation(examples: Examples) -> tuple[int, ...]:
    """The paper's allocation for this much ISI. Correlating the windows with their symbols gives the taps."""
    rows = examples.rows[:: max(1, examples.rows.size // _WINDOWS_FOR_ISI)]
    correlation = (1.0 - 2 * examples.bits[rows, 0]) @ examples.windows[rows]
    centre = examples.half_window
    taps = (correlation[centre:] + correlation[centre::-1]) / 2
    fitting = (
        filters for filters, most in _ALLOCATIONS.items() if np.linalg.norm(taps[1:]) / most <= abs(taps[0])
    )
    return next(fitting)[:centre]


def _initial_weights(filters: tuple[int, ...], units: int, rng: np.random.Generator) -> list[FloatArray]:
    """Keras's default for each of the paper's layers: Glorot-uniform weights and zero biases."""

    def glorot(inputs: int, outputs: int) -> FloatArray:
        limit = math.sqrt(6 / (inputs + outputs))
        return rng.uniform(-limit, limit, (inputs, outputs))

    kernels = np.concatenate([glorot(3, count).T for count in filters])
    return [
        kernels,
        np.zeros(len(kernels)),
        glorot(len(kernels), units),
        np.zeros(units),
        glorot(units, 1),
        np.zeros(1),
    ]
