import numpy as np
import pytest

from ftnbench import Link
from ftnbench.estimators import BCJRDetector, StackedKernelDetector
from ftnbench.estimators._learning.blocks import Blocks
from ftnbench.estimators._learning.stack import Weights
from tests.estimators.helpers import errors, told


def shaken(link, **params):
    """With no two weights alike."""
    detector, rng = StackedKernelDetector(**params), np.random.default_rng(0)
    detector.fit(*link.simulate(20, ebn0_db=12, random_state=0))
    for array in detector.weights_[:-1]:
        array += rng.normal(0, 0.01, array.shape)
    return detector


@pytest.mark.parametrize(
    ("modulation", "length", "params"),
    [
        ("bpsk", 2100, {}),
        ("16qam", 33, {"stages": 2, "channels": 3}),
        ("64qam", 1, {"stages": 1, "channels": 1}),
    ],
)
@pytest.mark.usefixtures("no_training")
def test_numba_and_both_keras_forms_agree_up_to_the_edges_and_across_tiles(
    modulation, length, params, tmp_path
):
    from ftnbench.estimators._learning.keras import keras
    from ftnbench.estimators._learning.stack_models import training_model

    detector = shaken(Link(0.8, modulation=modulation), **params)
    link = Link(0.8, modulation=modulation, frame_symbols=length)
    X, _ = link.simulate(2, ebn0_db=8, random_state=1)
    to_numpy = keras.ops.convert_to_numpy
    llrs = detector.decision_function(X)[:, :: 1 + np.iscomplexobj(X)]
    detector.to_keras().save(tmp_path / "stack.keras")
    portable = keras.saving.load_model(tmp_path / "stack.keras")
    np.testing.assert_allclose(to_numpy(portable(X.real[..., None])).reshape(llrs.shape), llrs, atol=2e-3)

    blocks = Blocks(length, 3, 1, llrs.shape[1] // length, 2)
    model = training_model(blocks, Weights(*detector.weights_), detector._rails)
    inputs = np.pad(np.stack([X.real, np.ones(X.shape)], axis=2), ((0, 0), (3, 3), (0, 0))).reshape(2, -1)
    np.testing.assert_allclose(to_numpy(model(inputs)), llrs, atol=2e-3)


@pytest.mark.usefixtures("no_training")
def test_by_default_it_costs_no_more_than_the_paper_gives_for_cnn_fk():
    assert shaken(Link(0.7)).operation_counts().lut_cost <= 23_037


@pytest.mark.usefixtures("optimised_jax")
def test_a_brief_training_passes_cnn_fks_floor():
    link = Link(0.7)
    X, y = link.simulate(300, ebn0_db=[7, 8, 9, 10], random_state=2)
    detector = StackedKernelDetector(epochs=3, batch_size=1000, random_state=0).fit(X, y)
    assert errors(detector, link, 10, 1000) / 1e6 < 1.2e-3 / 10


@pytest.mark.deep
@pytest.mark.parametrize("seed", range(5))
def test_it_is_within_half_a_db_of_bcjr_at_2e_5(seed):
    link = Link(0.7)
    X, y = link.simulate(4000, ebn0_db=[7, 8, 9, 10], random_state=100 + seed)
    detector, bcjr = StackedKernelDetector(random_state=seed).fit(X, y), told(BCJRDetector, link, 9.45)
    ours, full = (
        sum(errors(d, link, db, 10_000, part) for part in range(10))
        for d, db in [(detector, 9.95), (bcjr, 9.45)]
    )
    print(ours, full)
    assert ours < full == pytest.approx(2000, rel=0.15)


@pytest.mark.parametrize(("name", "value"), [("stages", 0), ("channels", 1.5), ("learning_rate", 0)])
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name}: "):
        StackedKernelDetector(**{name: value}).check_params()
