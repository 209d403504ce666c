import io

import numpy as np
import pytest

from ftnbench.report.figure import error_rate_figure
from tests.reference import plain


@pytest.mark.parametrize("kind", ["ber", "fer"])
def test_each_link_has_a_log_panel_and_labels_stay_text(results, kind):
    figure = error_rate_figure(results, kind)
    figure.savefig(io.BytesIO(), format="png")  # where a label read as mathematics would raise
    assert [axes.get_title() for axes in figure.axes] == [
        f"{name}, τ = 0.8, β = 0.35" for name in ("BPSK", "QPSK")
    ]
    assert {axes.get_yscale() for axes in figure.axes} == {"log"}
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == list(
        results["label"].unique()[:2]
    )


def test_curves_carry_their_intervals_and_differ_without_colour(results):
    bcjr, slicer = error_rate_figure(results).axes[0].containers
    rows = results.iloc[:2]
    np.testing.assert_allclose(bcjr.lines[0].get_xydata(), rows[["esn0_db", "ber"]])
    np.testing.assert_allclose(
        np.array(bcjr.lines[2][0].get_segments())[:, :, 1], rows[["ber_low", "ber_high"]]
    )
    assert bcjr.lines[0].get_marker() != slicer.lines[0].get_marker()
    assert bcjr.lines[0].get_linestyle() != slicer.lines[0].get_linestyle()


def test_a_point_without_errors_is_drawn_as_its_upper_bound(results):
    axes, clean = error_rate_figure(results).axes[0], results.iloc[2]
    assert clean["ber"] == 0
    assert [[18, clean["ber_high"]]] in [line.get_xydata().tolist() for line in axes.lines]


def test_the_no_isi_curve_is_drawn_against_the_campaigns_snr(results):
    esn0_db, ber = error_rate_figure(results).axes[1].lines[-1].get_data()
    np.testing.assert_allclose(ber, plain.no_isi_ber("qpsk", esn0_db - 10 * np.log10(2)))


def test_results_in_which_nothing_ran_still_draw(results):
    figure = error_rate_figure(results[results["label"] == "broken"])
    figure.savefig(io.BytesIO(), format="png")
    assert len(figure.axes[0].lines) == 1
