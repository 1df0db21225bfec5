import json
from urllib.parse import unquote, urlparse

from vtln.report.sweep_page import sweep_page
from vtln.report.tables import score_tables

ODD = "</script><b>"


def test_it_compares_the_runs_and_links_to_them(changed_run, open_page, tmp_path):
    runs = {ODD: changed_run("a #1 50%?"), "width=8": changed_run("deep/er")}
    (table,) = score_tables(ODD, json.loads((runs[ODD] / "results.json").read_text())["mean"])
    html = sweep_page(ODD, "sweep --x 1,2", table, runs, {"width=0": ODD}, tmp_path)
    assert str(tmp_path) not in html
    page = open_page(html, viewport={"width": 360, "height": 740})
    assert page.locator("tbody th").all_inner_texts() == [row.name for row in table.rows]
    assert page.locator(".caveat").last.inner_text() == f"width=0 failed: {ODD}"
    errors, *_, losses = (key.locator("li").all_inner_texts() for key in page.locator(".key").all())
    assert (errors[:3], losses) == ([*runs, "zero velocity"], [*runs])
    links = page.eval_on_selector_all("a", "links => links.map((link) => link.href)")
    assert [unquote(urlparse(link).path) for link in links] == [
        str(folder / "report.html") for folder in runs.values()
    ]
    assert page.locator("b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_baselines_that_differ_between_runs_are_not_drawn(changed_run, tiny_run, tmp_path):
    rows = json.loads((tiny_run / "results.json").read_text())["mean"]
    rows[1]["scores"]["angle_error/80"] += 1
    runs = {"one": tiny_run, "two": changed_run(mean=rows)}
    (table,) = score_tables("", rows[:1])
    assert "zero velocity" not in sweep_page("", "", table, runs, {}, tmp_path)
