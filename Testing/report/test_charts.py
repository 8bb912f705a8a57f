import re

import numpy as np
import pytest

from NeoSegLib.report.charts import scatter


@pytest.mark.parametrize(
    ("last", "title", "tick"), [(1.0, "postmenstrual weeks", "42"), (24.0, "months after term", "20")]
)
def test_newborns_are_drawn_in_weeks_and_older_children_in_months(last, title, tick):
    chart = scatter("", np.array([0, last]), np.array([1.0, 2]), np.arange(2), [])
    assert (chart.x_title, tick in dict(chart.x_ticks).values()) == (title, True)


def test_a_line_beyond_the_scans_stays_straight_and_inside_the_axes():
    months = np.linspace(0, 12, 5)
    chart = scatter("", months, 1 + months / 100, np.arange(5), [(months, months, 0)], limits=[(months, -months)])
    for path in (chart.curves[0][0], chart.limits[0]):
        heights = np.array(re.findall(r"[\d.]+", path), float)[1::2]
        assert 8 <= heights.min() < heights.max() <= 168
        np.testing.assert_allclose(np.diff(heights, 2), 0, atol=0.21)
