from collections import Counter
from dataclasses import replace
from urllib.parse import unquote, urlparse

import pytest

from vtln.runs.results import read_results
from vtln.studies.sweep.grid import label
from vtln.studies.sweep.page import sweep_page
from vtln.studies.sweep.summary import summarise

ODD = "</script><b>"
FROZEN = "zero velocity (baseline)"


def scored(run, error):
    """The run's results, with a made-up error at 80 ms."""
    results = read_results(run)
    results.mean[0].scores["angle_error/80"] = error
    return results


@pytest.mark.slow
def test_it_compares_the_runs_and_links_to_them(changed_run, open_page, tmp_path):
    runs = {ODD: changed_run("a #1 50%?"), "other": changed_run("deep/er")}
    summary = summarise([({"model": k}, scored(v, 1)) for k, v in runs.items()], None)
    html = sweep_page(ODD, "sweep --x 1,2", summary, runs, {"width=0": ODD}, tmp_path)
    assert str(tmp_path) not in html
    page = open_page(html, viewport={"width": 360, "height": 740})
    assert page.locator("tbody th").all_inner_texts()[:3] == [*runs, FROZEN]
    assert page.locator(".caveat").last.inner_text() == f"width=0 failed: {ODD}"
    errors, *_, losses = (key.locator("li").all_inner_texts() for key in page.locator(".key").all())
    assert (errors[:3], losses) == ([*runs, FROZEN], [*runs])
    links = page.eval_on_selector_all("tbody a", "links => links.map((link) => link.href)")
    assert [unquote(urlparse(link).path) for link in links] == [
        str(folder / "report.html") for folder in runs.values()
    ]
    assert page.locator("b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.slow
def test_each_action_has_its_own_chart_of_the_mean_over_seeds(tiny_run, tmp_path):
    runs = [
        ({"action": action, "width": str(width), "seed": str(seed)}, scored(tiny_run, error + seed))
        for action, error, widths in [("walking", 1, 19), ("eating", 7, 1)]
        for width in range(widths)
        for seed in (0, 1)
    ]
    html = sweep_page("", "", summarise(runs, None), {"run": tiny_run}, {}, tmp_path)
    walking, eating = (part for part in html.split("<figure") if "Angle error against" in part)
    assert "walking (the first 18 of 19 settings)" in walking
    assert "<title>width=17: 1.5 at 80" in walking
    assert "<title>width=0: 7.5 at 80" in eating
    assert "<title>zero velocity" in eating


@pytest.mark.slow
def test_a_setting_has_one_colour_in_all_charts_and_a_link_for_each_seed(
    tiny_run, open_page, tmp_path
):
    # The two actions rank the widths in opposite orders, and neither in the order of the runs.
    errors = {"walking": (2, 3, 1), "eating": (2, 1, 3)}
    runs = [
        ({"action": action, "width": str(width), "seed": seed}, scored(tiny_run, error))
        for action in errors
        for width, error in enumerate(errors[action])
        for seed in "01"
    ]
    runs = [(varied, replace(r, data=replace(r.data, split="validation"))) for varied, r in runs]
    folders = {label(varied): tiny_run for varied, _ in runs}
    page = open_page(sweep_page("", "", summarise(runs, "angle_error/80"), folders, {}, tmp_path))
    lines = page.eval_on_selector_all(
        ".plot polyline", "all => all.map(line => [line.textContent, getComputedStyle(line).color])"
    )
    drawn = Counter((name, colour) for name, colour in lines if name.startswith("width"))
    assert len(drawn) == len({colour for _, colour in drawn}) == 3
    assert set(drawn.values()) == {2 * (3 + 2)}  # Each action has three errors and two losses.
    best = page.locator("tbody tr").first
    assert best.locator("th").inner_text().startswith("walking width=2")
    assert best.locator("a").all_inner_texts() == ["seed 0", "seed 1"]
