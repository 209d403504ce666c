import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from ftnbench.report.figure import error_rate_figure
from tests.reference import plain
from tests.report.helpers import curves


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


def test_training_seeds_give_one_curve_in_a_shade_that_covers_them():
    rates = {1: [0.1, 1e-3], 2: [0.3, 1e-5], 3: [0.2, 1e-2]}
    seeds = {f"net (epochs=2, random_state={seed})": curve for seed, curve in rates.items()}
    figure = error_rate_figure(curves({**seeds, "lone (random_state=1)": [0.4, 0.4]}))
    (axes,) = figure.axes
    assert axes.containers[0].lines[0].get_xydata().tolist() == [[0, 0.2], [10, 1e-3]]
    (shade,) = (each for each in axes.collections if each.get_alpha())
    assert set(map(tuple, shade.get_paths()[0].vertices)) == {(0, 0.1), (0, 0.3), (10, 1e-5), (10, 1e-2)}
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend == ["net (epochs=2) (3 seeds)", "lone (random_state=1)", "No ISI"]


@pytest.mark.parametrize(
    ("links", "width", "inches"),
    [(1, "print", 3.5), (3, "print", 3.5), (6, "print", 7.16), (6, "column", 3.5)],
)
def test_in_print_everything_fits_the_width_in_legible_type(links, width, inches):
    rows = curves({"A detector with a rather long name, as papers give them": [0.1, 1e-4], "b": [0.2, 1e-3]})
    figure = error_rate_figure(pd.concat(rows.assign(tau=1 - n / 20) for n in range(links)), "ber", width)
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert 0 <= drawn.x0 < drawn.x1 <= figure.get_figwidth() == inches
    assert 0 <= drawn.y0 < drawn.y1 <= figure.get_figheight() < 9
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}
