"""Fixtures that the tests of the viewer, the report and the studies share."""

import json
import os
import shutil

import pytest

from vtln.data.sample import synthetic_take
from vtln.formats.expmap import to_motion
from vtln.viewer.clips import Clip

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")


@pytest.fixture(scope="session")
def browser():
    give_up = pytest.fail if os.environ.get("VTLN_REQUIRE_BROWSER") else pytest.skip
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        give_up("needs Chromium or Chrome on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        give_up("needs playwright: install the dev extra")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture
def open_page(browser, tmp_path):
    """Opens HTML text, or a path, from disk. Any console error or network request fails the test.

    Options go to Playwright's `new_context`. Players start paused, as motion is reduced.
    """
    faults, contexts = [], []

    def open_(html, **options):
        path = html
        if isinstance(html, str):
            path = tmp_path / f"page-{len(contexts)}.html"
            path.write_text(html, encoding="utf-8")
        address = path.resolve().as_uri()

        def on_request(request):
            if request.url != address and not request.url.startswith(("data:", "blob:")):
                faults.append(f"request for {request.url}")

        contexts.append(browser.new_context(offline=True, **{"reduced_motion": "reduce"} | options))
        page = contexts[-1].new_page()
        page.on("request", on_request)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.goto(address)
        page.wait_for_function("!document.querySelector('motion-player:not([data-clip])')")
        return page

    yield open_
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture(scope="session")
def walk():
    """Twenty seconds of the synthetic sample at 25 fps."""
    return to_motion(synthetic_take(5, "walking", 1)[:1000], 50)[::2]


@pytest.fixture(scope="session")
def clips(walk):
    """Two clips of 10 past frames and 20 more. The "forecasts" are other stretches of the walk."""

    def clip(name, start):
        truth, *rest = (walk[start + shift : start + shift + 30] for shift in (0, 4, 8, 12, 16))
        forecasts = {"model-one": rest[:2], "model-two": rest[2:3], "model-three": rest[3:]}
        return Clip(name, 10, truth, forecasts)

    return [clip("first-clip", 0), clip("second-clip", 50)]


@pytest.fixture
def changed_run(tiny_run, tmp_path):
    """Copies the tiny run under other action names, with fields of results.json replaced."""

    def changed(name="run", actions=("walking",), data=(), **fields):
        folder = shutil.copytree(tiny_run, tmp_path / name)
        results = json.loads((folder / "results.json").read_text())
        results["actions"] = dict.fromkeys(actions, results["actions"]["walking"])
        results["clip_counts"] = dict.fromkeys(actions, results["clips"])
        results["data"].update(data)
        (folder / "results.json").write_text(json.dumps(results | fields))
        for action in set(actions) - {"walking"}:
            os.link(folder / "forecasts/walking.npz", folder / "forecasts" / f"{action}.npz")
        return folder

    return changed
