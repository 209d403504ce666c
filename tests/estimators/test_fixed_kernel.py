import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import log_loss

from ftnbench import Link, sliding_windows
from ftnbench.estimators import FixedKernelDetector
from ftnbench.estimators._learning.small_cnn_models import training_model
from ftnbench.estimators._learning.training import _batches
from ftnbench.estimators._learning.window_layout import Examples
from tests.helpers import run_script

README = Path(__file__).parents[2] / "README.md"
LINK = Link(0.8)
QUICK = {"epochs": 3, "batch_size": 100, "learning_rate": 0.01, "random_state": 0}


@pytest.fixture(scope="module")
def readme_example(tmp_path_factory):
    """The README's example as a script, which trains as the paper does: what it printed, and its network."""
    (example,) = re.findall(r"```python\n(.*?)```", README.read_text("utf-8"), re.DOTALL)
    script = example.replace("FixedKernelDetector()", "FixedKernelDetector(random_state=0)")
    script += (
        "import keras, pickle\nprint(keras.backend.backend())\npickle.dump(cnn, open('cnn.pickle', 'wb'))"
    )
    folder = tmp_path_factory.mktemp("readme")
    (folder / "keras.json").write_text('{"backend": "tensorflow"}')  # as Keras writes it unasked
    unset = dict.fromkeys(["KERAS_BACKEND", "JAX_DISABLE_MOST_OPTIMIZATIONS"])
    printed = run_script(folder, script, KERAS_HOME=str(folder), **unset)
    return printed.split(), pickle.loads((folder / "cnn.pickle").read_bytes())


@pytest.fixture
def as_published(readme_example):
    return readme_example[1]


def test_the_readmes_example_runs_as_a_script_and_on_jax(readme_example):
    cnn, bcjr, backend = readme_example[0]
    assert 1e-4 < float(bcjr) < float(cnn) < 4e-4
    assert backend == "jax"


def test_with_the_papers_training_it_reaches_its_ber(as_published):
    assert as_published.filters_ == (4, 2, 2, 1, 1, 1)
    assert len(as_published.loss_curve_) == 20
    assert 1 - as_published.score(*LINK.simulate(10_000, ebn0_db=8, random_state=1)) <= 3.5e-4


@pytest.mark.parametrize("ebn0_db", [-20, 8, 60])
def test_the_kernel_agrees_with_both_keras_models(as_published, ebn0_db):
    X, _ = LINK.simulate(20, ebn0_db=ebn0_db, random_state=2)
    for model in as_published.to_keras(), training_model(as_published._layout, as_published.weights_):
        logits = model.predict(sliding_windows(X, 6), batch_size=20_000, verbose=0).reshape(X.shape)
        np.testing.assert_allclose(as_published.decision_function(X), logits, rtol=0, atol=1e-3)


@pytest.mark.parametrize(("filters", "units", "length"), [([1], 1, 1), ([3, 1, 2], 5, 129)])
def test_the_kernel_agrees_for_any_architecture_on_both_rails(filters, units, length):
    X, y = Link(0.8, modulation="qpsk", frame_symbols=length).simulate(7, ebn0_db=5, random_state=3)
    detector = FixedKernelDetector(filters=filters, dense_units=units, **QUICK).fit(X, y)
    for rail, samples in enumerate((X.real, X.imag)):
        logits = (
            detector.to_keras().predict(sliding_windows(samples, len(filters)), verbose=0).reshape(X.shape)
        )
        np.testing.assert_allclose(detector.decision_function(X)[:, rail::2], logits, rtol=0, atol=1e-3)


def test_the_keras_model_has_the_papers_weights_and_loads_without_ftnbench(as_published, python, tmp_path):
    model = as_published.to_keras()
    assert model.count_params() == 81 + 11 + 4 + 1  # the paper's multiplications, and a bias for each neuron
    model.save(tmp_path / "cnn.keras")
    printed = python(
        "import keras, numpy\nprint(float(keras.saving.load_model('cnn.keras')(numpy.ones((1, 13)))[0, 0]))"
    )
    assert float(printed) == pytest.approx(as_published.decision_function(np.ones((1, 13)))[0, 6], abs=1e-3)


def test_a_pickle_predicts_the_same_without_keras_whose_backend_stays_the_users_choice(
    as_published, python, tmp_path
):
    X, _ = LINK.simulate(2, ebn0_db=8, random_state=4)
    (tmp_path / "in.pickle").write_bytes(pickle.dumps((as_published, X)))
    printed = python(
        "import pickle, sys, numpy\n"
        "detector, X = pickle.load(open('in.pickle', 'rb'))\n"
        "numpy.save('out.npy', detector.decision_function(X))\n"
        "print('keras' in sys.modules)\n"
        "from ftnbench.estimators._learning.keras import keras\n"
        "print(keras.backend.backend())",
        KERAS_BACKEND="numpy",
    )
    assert printed == "False\nnumpy\n"
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), as_published.decision_function(X))


@pytest.mark.parametrize(("written", "expected"), [("tensorflow", "jax"), ("torch", "torch")])
def test_installing_tensorflow_is_no_choice_of_backend(python, tmp_path, written, expected):
    (tmp_path / "keras.json").write_text(f'{{"backend": "{written}"}}')
    (tmp_path / f"{written}.py").touch()
    script = "from ftnbench._keras_backend import keras_backend\nprint(keras_backend())"
    assert python(script, KERAS_BACKEND=None, KERAS_HOME=str(tmp_path)).strip() == expected


@pytest.mark.parametrize(("tau", "filters"), [(1, 3), (0.9, 3), (0.8, 11), (0.7, 25)])
@pytest.mark.parametrize(("beta", "modulation"), [(0.35, "bpsk"), (0.5, "qpsk")])
@pytest.mark.usefixtures("no_training")
def test_auto_picks_the_papers_allocation(tau, filters, beta, modulation):
    X, y = Link(tau, beta, modulation).simulate(20, ebn0_db=7, random_state=5)
    assert sum(FixedKernelDetector(epochs=1).fit(X, y).filters_) == filters


def test_the_seed_decides_the_weights():
    X, y = LINK.simulate(5, ebn0_db=8, random_state=6)
    first, again, other = (FixedKernelDetector(epochs=2, random_state=seed).fit(X, y) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.decision_function(X), again.decision_function(X))
    assert not np.allclose(first.weights_[0], other.weights_[0])


def test_the_learning_rate_falls_in_steps():
    X, y = LINK.simulate(5, ebn0_db=8, random_state=7)
    frozen_after_one_epoch = {"decay_steps": 5, "decay_rate": 1e-9, "random_state": 0}
    one, three = (FixedKernelDetector(epochs=n, **frozen_after_one_epoch).fit(X, y) for n in (1, 3))
    constant = FixedKernelDetector(epochs=1, decay_rate=1, random_state=0).fit(X, y)
    np.testing.assert_allclose(one.weights_[0], three.weights_[0], atol=1e-7)
    np.testing.assert_allclose(one.weights_[0], constant.weights_[0], atol=1e-7)


def test_an_epoch_holds_each_example_once_in_a_new_order():
    positions = np.arange(200_000)
    examples = Examples(
        positions[:, None].astype(np.float32), (positions[:, None] % 4 == 0).view(np.int8), positions[::2]
    )
    batches = _batches(examples, 1000, 100, np.random.default_rng(0))
    first, second = (np.concatenate([np.hstack(next(batches)) for _ in range(100)]) for _ in range(2))
    np.testing.assert_array_equal(np.sort(first[:, 0]), examples.rows)
    np.testing.assert_array_equal(first[:, 1], first[:, 0] % 4 == 0)
    assert np.mean(first[:, 0] == second[:, 0]) < 0.001
    assert np.ptp(first[:1000, 0]) > 190_000


def test_on_the_papers_arrangement_it_is_a_binary_classifier_with_the_same_result():
    X, y = LINK.simulate(20, ebn0_db=8, random_state=8)
    windows, bits = sliding_windows(X, 8), y.ravel()
    on_frames = FixedKernelDetector(**QUICK).fit(X, y)
    on_windows = FixedKernelDetector(**QUICK).fit(windows, bits)
    np.testing.assert_array_equal(
        on_windows.decision_function(windows), on_frames.decision_function(X).ravel()
    )
    assert on_windows.score(windows, bits) == on_frames.score(X, y) > 0.99
    probabilities = on_windows.predict_proba(windows)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(probabilities.argmax(axis=1), on_windows.predict(windows))
    with pytest.raises(ValueError, match="expecting 17 features"):
        on_windows.predict(X)
    assert on_windows.fit(X, y).predict(X).shape == y.shape


@pytest.mark.parametrize(
    ("X", "y", "params", "message"),
    [
        (np.ones((4, 5), complex), [0, 1, 0, 1], {}, "one rail"),
        (np.ones((4, 5)), [0, 1, 0, 1], {"filters": [1, 1, 1]}, "need windows of 7 samples"),
        (np.ones((4, 5)), [0, 1, 0, 1], {"modulation": "16qam"}, "Pass frames"),
        (np.ones((4, 5)), [0, 1, 2, 1], {}, "y must hold bits"),
        (np.ones((4, 5)), [0, 1, 0], {}, "4 rows, but y has 3"),
    ],
)
def test_bad_windows_are_refused(X, y, params, message):
    with pytest.raises(ValueError, match=message):
        FixedKernelDetector(**params).fit(X, y)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_the_validation_loss_is_the_cross_entropy_of_frames_that_it_did_not_train_on(modulation):
    X, y = Link(tau=0.9, modulation=modulation).simulate(40, ebn0_db=5, random_state=0)
    settings = {"filters": [2, 1], "epochs": 3, "learning_rate": 0.02, "random_state": 0}
    held = FixedKernelDetector(validation_fraction=0.25, **settings).fit(X, y)
    alone = FixedKernelDetector(**settings).fit(X[:30], y[:30])
    loss = log_loss(y[30:].ravel(), held.predict_proba(X[30:]).ravel())
    assert held.validation_loss_curve_[2:] == pytest.approx([loss], rel=1e-3)
    assert held.loss_curve_ == alone.loss_curve_
    assert not hasattr(alone, "validation_loss_curve_")
