import numpy as np
import pytest

from vtln.motion.skeletons import H36M
from vtln.report import plots
from vtln.report.charts import MAX_LINES, Series, chart, look
from vtln.representations.expmap import PositionRepresentation


def points(line):
    return [tuple(map(float, pair.split(","))) for pair in line.path.split()]


def test_points_and_ticks_share_a_scale():
    drawn = chart("", [Series("a", [100, 200, 300, 400], [0.5, 1, np.nan, 2], "truth")], "")
    assert points(drawn.lines[0]) == [(25, 75), (50, 50), (100, 0)]
    assert (drawn.x_ticks[25], drawn.y_ticks[25], drawn.y_ticks[100]) == ("100", "0.5", "2")


def test_a_log_scale_needs_positive_values_of_a_wide_range():
    def drawn(*values):
        return chart("", [Series("a", range(len(values)), values, "truth")], "", log=True)

    assert points(drawn(100, 1, 0.01).lines[0]) == [(0, 0), (50, 50), (100, 100)]
    assert drawn(100, 1, 0.01).y_ticks[50] == "1"
    for values in ([1, 2], [-1, 100], [0, 0], [3], []):
        assert "0" in drawn(*values).y_ticks.values()
    assert len(drawn(3).lines[0].marks) == 1


def test_no_two_lines_look_alike():
    assert len({look(i) for i in range(MAX_LINES)}) == MAX_LINES


@pytest.mark.parametrize("frames", [10, 25])
def test_the_spectrum_is_the_two_sided_one_folded(frames):
    clips = np.random.default_rng(0).normal(1, size=(3, frames))
    power = abs(np.fft.fft(clips)) ** 2
    shares = (power / power.sum(axis=1, keepdims=True)).mean(axis=0)
    folded = np.bincount([min(k, frames - k) for k in range(frames)], shares)
    assert plots.mean_spectrum(clips) == pytest.approx(folded)


def test_the_heaviest_channels_come_first():
    truth = np.zeros((2, 50, 96))
    truth[..., 4] = 1
    truth[..., 8] = np.sqrt(6) * np.sin(2 * np.pi * 2 * np.arange(50) / 25)
    first, second = plots.spectrum_charts(
        PositionRepresentation(H36M, 25), truth, 0 * truth, "still"
    )
    assert (first.title, first.remark) == (f"{H36M.names[2]} z", "75.0% of the weight")
    assert (second.title, second.remark) == (f"{H36M.names[1]} y", "25.0% of the weight")
    true = first.lines[0].series
    assert true.x[true.y.argmax()] == 2


def test_each_stage_has_its_own_losses_and_long_ones_are_averaged():
    history = [dict(step=i + 1, stage="one", loss=i % 2, gradient_norm=1) for i in range(300)]
    history += [dict(step=301, stage="two", critic=2, loss=5, gradient_norm=1, seconds=9)]
    one, _, two, _ = plots.loss_charts(history)
    assert list(one.lines[0].series.y) == [0.5] * 150
    assert (two.remark, [line.series.name for line in two.lines]) == ("two", ["loss", "critic"])
