import json

import numpy as np
import pandas as pd
import pytest

from ftnbench import Link, run_campaign
from tests.campaign.helpers import COUNTS, PLUGINS
from tests.reference import plain

BATCH_BITS = 256_000


def campaign(**changes):
    small = {"train": {"symbols": 5000}, "stop": {"frame_errors": 100, "min_bits": 0, "max_bits": 3e6}}
    return {
        "link": {"tau": 0.8},
        "ebn0_db": [4, 8, 9, 12],
        "detectors": ["bcjr", "slicer"],
        **small,
        **changes,
    }


def test_counts_do_not_depend_on_the_number_of_workers():
    study = campaign(detectors=["bcjr", "slicer", {"type": "cnn-fk", "params": {"epochs": 2}}])
    one, two, many = (run_campaign(study, jobs=jobs)[COUNTS] for jobs in (1, 2, 7))
    assert one["bits"].nunique() > 2
    pd.testing.assert_frame_equal(one, two)
    pd.testing.assert_frame_equal(one, many)


def test_counts_do_not_depend_on_the_rest_of_the_grid_but_on_the_seed():
    alone = campaign(ebn0_db=8, detectors="bcjr")
    (row,) = run_campaign(alone)[COUNTS].to_dict("records")
    assert row in run_campaign(campaign(link={"tau": [0.9, 0.8]}))[COUNTS].to_dict("records")
    assert run_campaign({**alone, "seed": 1})["bit_errors"][0] != row["bit_errors"]


def test_both_kinds_of_snr_give_the_same_point():
    qpsk = {"link": {"tau": 0.8, "modulation": "qpsk"}, "detectors": "bcjr"}
    by_bit = run_campaign({**qpsk, "ebn0_db": 4})
    by_symbol = run_campaign({**qpsk, "esn0_db": 4 + 10 * np.log10(2)})
    pd.testing.assert_frame_equal(
        by_bit[[*COUNTS, "ebn0_db", "esn0_db"]], by_symbol[[*COUNTS, "ebn0_db", "esn0_db"]]
    )


def test_detectors_see_the_very_same_frames_drawn_once_and_never_the_training_frames(spy):
    detectors = [{"type": f"{PLUGINS}:Spy", "label": label} for label in "ab"]
    stop = {"min_bits": 2 * BATCH_BITS, "max_bits": 2 * BATCH_BITS}
    run_campaign(
        campaign(ebn0_db=7, detectors=detectors, train={"symbols": 8000, "ebn0_db": 7}, stop=stop), jobs=1
    )
    a0, b0, a1, b1 = spy.seen[2:]  # after one frame each to warm up
    assert np.shares_memory(a0, b0)
    assert np.shares_memory(a1, b1)
    frames = np.vstack([spy.fits[0][1], a0, a1])
    assert len(np.unique(frames, axis=0)) == len(frames)


def test_a_learned_detector_is_fitted_once_for_each_link(spy):
    run_campaign(campaign(link={"tau": [0.8, 0.9]}, detectors=f"{PLUGINS}:Spy", stop={"max_bits": 1}))
    assert [X.shape for _, X in spy.fits] == [(5, 1000)] * 2


def test_a_model_based_detector_is_told_the_channel_at_each_point(spy):
    run_campaign(campaign(ebn0_db=[0, 10], detectors=f"{PLUGINS}:ToldSpy", stop={"max_bits": 1}), jobs=1)
    assert [detector.noise_variance for detector, _ in spy.fits] == pytest.approx([0.5, 0.05])
    np.testing.assert_array_equal(spy.fits[0][0].taps, Link(0.8).taps)
    assert isinstance(spy.fits[0][0].random_state, int)


def test_a_point_stops_at_the_first_batch_that_meets_its_rule():
    (row,) = run_campaign(campaign(ebn0_db=8, detectors="bcjr")).itertuples()
    assert (row.stop_reason, row.bits % BATCH_BITS) == ("frame_errors", 0)
    (before,) = run_campaign(
        campaign(ebn0_db=8, detectors="bcjr", stop={"max_bits": row.bits - BATCH_BITS})
    ).itertuples()
    assert before.frame_errors < 100 <= row.frame_errors


def test_min_bits_and_max_bits():
    results = run_campaign(
        campaign(ebn0_db=[0, 20], detectors="bcjr", stop={"min_bits": 3e5, "max_bits": 600_001})
    )
    assert results["bits"].tolist() == [2 * BATCH_BITS, 601_000]
    assert results["stop_reason"].tolist() == ["frame_errors", "max_bits"]
    assert results["ber"][1] == 0 < results["ber_binomial_high"][1] < results["ber_high"][1]


def test_relative_error_is_half_the_interval():
    (row,) = run_campaign(campaign(ebn0_db=7, detectors="bcjr", stop={"relative_error": 0.03})).itertuples()
    assert row.stop_reason == "relative_error"
    assert 0.028 < (row.ber_high - row.ber_low) / 2 / row.ber <= 0.03


def test_a_row_holds_the_point_its_counts_and_its_rates():
    study = campaign(link={"tau": 1, "modulation": "16qam"}, ebn0_db=8, detectors="slicer", seed=5)
    (row,) = run_campaign(study).itertuples()
    assert (row.detector, row.tau, row.beta, row.modulation, row.channel, row.seed) == (
        "slicer",
        1,
        0.35,
        "16qam",
        "awgn",
        5,
    )
    assert (row.esn0_db, row.spectral_efficiency) == pytest.approx((8 + 6.0206, 4 / 1.35))
    assert (row.bits, row.ber, row.fer) == (
        4000 * row.frames,
        row.bit_errors / row.bits,
        row.frame_errors / row.frames,
    )
    assert row.ber_low <= row.ber_binomial_low < row.ber < row.ber_binomial_high <= row.ber_high
    assert abs(row.ber - plain.no_isi_ber("16qam", 8)) < row.ber_high - row.ber_low  # four standard errors
    assert json.loads(row.params) == {}


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("BadFit", "RuntimeError: the [bold]flux"),
        ("FailsLater", "MemoryError: too many frames"),
        ("WrongShape", "predict returned shape (1000,)"),
        ("Symbols", "other than the bits"),
        ("Vandal", "read-only"),
        ("Miscounted", "operation_counts returned 3"),
    ],
)
def test_a_failing_detector_is_reported_and_the_others_finish(name, note, caplog):
    failed, finished = run_campaign(
        campaign(ebn0_db=4, detectors=[f"{PLUGINS}:{name}", "slicer"])
    ).itertuples()
    assert (failed.stop_reason, failed.bits) == ("failed", 0)
    assert np.isnan(failed.ber)
    assert note in failed.note
    assert note in caplog.text
    assert finished.bit_errors == run_campaign(campaign(ebn0_db=4, detectors="slicer"))["bit_errors"][0]


def test_a_detectors_note_reaches_its_row():
    with pytest.warns(UserWarning, match="not optimal"):
        results = run_campaign(campaign(link={"tau": 0.8, "beta": 0}, ebn0_db=8, stop={"max_bits": 1}))
    assert "not optimal" in results["note"][0]
    assert pd.isna(results["note"][1])


def test_estimated_csi_tells_a_detector_nothing_and_is_another_point(spy):
    study = campaign(
        ebn0_db=4, detectors=[f"{PLUGINS}:ToldSpy", "bcjr", {"type": "bcjr", "csi": "known"}, "slicer"]
    )
    results = run_campaign({**study, "csi": "Estimated"})
    ((told, pilots),) = spy.fits
    assert (told.taps, told.noise_variance, pilots.size) == (None, None, 100_000)
    _, estimated, known, _ = results.itertuples()
    assert (estimated.csi, known.csi, known.label) == ("estimated", "known", "bcjr (csi=known)")
    assert estimated.bit_errors != known.bit_errors == pytest.approx(estimated.bit_errors, rel=0.02)
    assert (results["point_id"] == run_campaign(study)["point_id"]).tolist() == [False, False, True, True]


def test_a_detector_that_cannot_handle_a_link_is_skipped_there():
    link = {"tau": 0.7, "modulation": ["bpsk", "64qam"]}
    detectors = {"type": "bcjr", "params": {"memory": 6}}
    ran, skipped = run_campaign(campaign(link=link, ebn0_db=4, detectors=detectors)).itertuples()
    assert (ran.stop_reason, skipped.stop_reason, skipped.bits) == ("frame_errors", "skipped", 0)
    assert "m-bcjr" in skipped.note
    assert np.isnan([skipped.ber, skipped.lut_cost]).all()


def test_a_cyclic_prefix_reaches_the_detectors_that_take_it():
    link = {"tau": 0.8, "frame_symbols": 64, "cyclic_prefix": [0, 32]}
    rows = run_campaign(campaign(link=link, esn0_db=7, ebn0_db=None, detectors=["mmse-fde", "bcjr"]))
    assert rows["stop_reason"].tolist() == [*["frame_errors"] * 3, "skipped"]
    plain_frames, _, cyclic, _ = rows.itertuples()
    assert (cyclic.cyclic_prefix, cyclic.ebn0_db) == (32, pytest.approx(7 + 10 * np.log10(1.5)))
    assert cyclic.spectral_efficiency == pytest.approx(plain_frames.spectral_efficiency / 1.5)
    assert cyclic.multiplications == 13 < plain_frames.multiplications  # two FFTs of 64, and no edges


def test_operation_counts_reach_each_row_with_the_campaigns_weights():
    detectors = [f"{PLUGINS}:Counted", f"{PLUGINS}:Sign", "m-bcjr"]
    study = campaign(
        ebn0_db=[0, 8], detectors=detectors, lut_weights={"comparisons": 5}, stop={"max_bits": 1}
    )
    counted, _, silent, _, noisy, quiet = run_campaign(study).itertuples()
    assert (counted.multiplications, counted.additions, counted.lut_cost) == (2, 0, 2 * 113 + 5)
    assert np.isnan(silent.lut_cost)
    assert 0 < noisy.comparisons != quiet.comparisons


@pytest.mark.parametrize(
    "estimator",
    [
        "sklearn.naive_bayes:GaussianNB",
        {"type": "sklearn.tree:DecisionTreeClassifier", "params": {"max_depth": 2}},
    ],
)
def test_a_window_detectors_classifier_can_be_named(estimator):
    detectors = {"type": "window", "params": {"estimator": estimator, "half_window": 1}}
    (row,) = run_campaign(campaign(ebn0_db=8, detectors=detectors)).itertuples()
    assert row.ber < 0.03
    assert np.isnan(row.lut_cost)


def test_one_long_frame_has_a_useful_interval_unless_its_errors_hang_together():
    detectors = ["slicer", "tests.reference.plugins:LosesLock"]
    link = {"tau": 1, "frame_symbols": 400_000, "channel": ["awgn", {"type": "rayleigh", "paths": 1}]}
    study = {
        "link": link,
        "ebn0_db": 4,
        "detectors": detectors,
        "train": {"symbols": 1},
        "stop": {"max_bits": 1},
    }
    plain, lost, fading, _ = run_campaign(study).itertuples()
    assert (plain.frames, plain.blocks) == (1, 400)
    assert 0.9 * 1.25e-2 < plain.ber_low < 1.25e-2 < plain.ber_high < 1.1 * 1.25e-2  # Q(sqrt(2 Eb / N0))
    assert min(lost.ber_high, fading.ber_high) > 0.9
    assert "very long bursts" in lost.note
