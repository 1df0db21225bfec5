import re
from dataclasses import replace

import numpy as np
import pytest

from tests.viewer.staged import files_clip, with_fill
from vtln.motion.records import with_source
from vtln.viewer.clips import Clip
from vtln.viewer.player import player_page
from vtln.viewer.staging import stage

HOSTILE = "</script><b>"
PHONE = dict(viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)


def state(page, expression):
    return page.eval_on_selector("motion-player", f"player => {expression}")


def picture(page):
    return state(page, "player.stage.canvas.toDataURL()")


def captions(page):
    return [box.locator("span").all_inner_texts() for box in page.locator(".captions > div").all()]


def count_pixels(page, colour):
    script = """(player, colour) => {
        const { canvas, pen } = player.stage;
        const { data } = pen.getImageData(0, 0, canvas.width, canvas.height);
        return new Uint32Array(data.buffer).filter((pixel) => pixel === colour).length;
    }"""
    packed = int.from_bytes(bytes.fromhex(colour + "ff"), "little")
    return page.eval_on_selector("motion-player", script, packed)


@pytest.mark.slow
def test_play_pause_and_scrub(open_page, clips):
    page = open_page(player_page(clips, "Walk"))
    start = picture(page)
    page.get_by_label("Play", exact=True).click()
    page.wait_for_function("document.querySelector('[name=time]').value > 2")
    page.get_by_label("Pause").click()
    assert not state(page, "player.playing")
    page.fill("[name=time]", "9")
    assert page.inner_text("[name=clock]") == "+0.00 s"
    assert count_pixels(page, "667085") > 500 and count_pixels(page, "d55e00") == 0
    page.keyboard.press(".")
    assert page.inner_text("[name=clock]") == "+0.04 s"
    assert count_pixels(page, "d55e00") > 500 and count_pixels(page, "0072b2") > 500
    assert picture(page) != start


@pytest.mark.slow
def test_it_plays_by_itself_unless_motion_is_reduced(open_page, clips):
    page = open_page(player_page(clips, "Walk"), reduced_motion="no-preference")
    assert state(page, "player.playing")
    page.keyboard.press("Space")
    assert not state(page, "player.playing")


@pytest.mark.slow
def test_choosers(open_page, clips):
    page = open_page(player_page(clips, "Walk"))
    assert captions(page) == [["Truth"], ["model-one"]]
    assert page.input_value("[name=sample]") == "all"
    seen = {picture(page)}
    for name, label in [("sample", "2 of 2"), ("sample", "1 of 2"), ("layout", "Overlaid")]:
        page.select_option(f"[name={name}]", label=label)
        seen.add(picture(page))
    assert len(seen) == 4
    page.select_option("[name=model]", label="model-two")
    assert page.is_hidden("[name=sample]")
    before = picture(page)
    page.select_option("[name=clip]", label="second-clip")
    page.wait_for_selector("[data-clip='1']")
    assert captions(page) == [["Truth", "model-two"]]
    assert picture(page) != before


@pytest.mark.slow
def test_the_browser_gets_the_positions_that_python_computed(open_page, walk):
    wild = replace(walk[:30], translations=walk.translations[:30] * 300)
    clip = Clip("", 0, walk[:30], {"wild": [wild], "short": [walk[40:45]]})
    page = open_page(player_page([clip], ""))
    figures = "[player.clip.truth, ...player.clip.models.map((model) => model.samples[0])]"
    unpacked = state(page, f"{figures}.map((figure) => [...figure.points].join())")
    for text, figure in zip(unpacked, stage(clip).figures, strict=True):
        np.testing.assert_allclose(np.fromstring(text, sep=","), figure.points.ravel(), atol=4e-4)


@pytest.mark.slow
def test_the_camera_follows_a_traveller(open_page, walk):
    translations = walk.translations[:30].copy()
    translations[:, 0, 0] += 400 * np.arange(30)
    clip = files_clip({"sprint": replace(walk[:30], translations=translations)})
    page = open_page(player_page([clip], ""))
    for frame in ("0", "15", "29"):
        page.fill("[name=time]", frame)
        share = state(page, "player.stage.joints[0].x / player.stage.canvas.clientWidth")
        assert share == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
def test_orbit_and_zoom_by_mouse_and_keyboard(open_page, clips):
    page = open_page(player_page(clips, "Walk"))
    home = state(page, "player.stage.camera")
    page.locator("canvas").drag_to(page.locator("canvas"), target_position={"x": 100, "y": 100})
    page.mouse.wheel(0, -100)
    page.wait_for_function("document.querySelector('motion-player').stage.camera.zoom > 1")
    assert all(state(page, "player.stage.camera")[key] != home[key] for key in home)
    page.keyboard.press("0")
    assert state(page, "player.stage.camera") == home
    for key in ("ArrowRight", "ArrowDown", "+"):
        page.keyboard.press(key)
    assert all(state(page, "player.stage.camera")[key] > home[key] for key in home)


@pytest.mark.slow
def test_touch_and_dark_at_phone_width(open_page, clips):
    page = open_page(player_page(clips, "Long" * 30), color_scheme="dark", **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert count_pixels(page, "818ca0") > 100
    page.tap("#theme")
    assert count_pixels(page, "818ca0") == 0

    page.locator("canvas").scroll_into_view_if_needed()
    home, y = state(page, "player.stage.camera"), page.locator("canvas").bounding_box()["y"] + 99
    screen = page.context.new_cdp_session(page)
    for gesture in ([[100], [140], [180]], [[150, 200], [120, 230], [90, 260]]):
        kinds = ("touchStart", "touchMove", "touchMove", "touchEnd")
        for kind, xs in zip(kinds, [*gesture, []], strict=True):
            points = [{"x": x, "y": y, "id": finger} for finger, x in enumerate(xs)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    camera = state(page, "player.stage.camera")
    assert camera["yaw"] > home["yaw"] and camera["zoom"] > 1.5


@pytest.mark.slow
def test_names_stay_text_and_files_may_differ(open_page, walk):
    skeleton = replace(walk.skeleton, names=(HOSTILE,) * len(walk.skeleton.names))
    files = {
        HOSTILE: replace(walk[:26], skeleton=skeleton),
        "all": walk[:101:2],
        "\udcff": walk[:1],
    }
    page = open_page(player_page([replace(files_clip(files), name=HOSTILE)], HOSTILE, HOSTILE))
    assert captions(page)[:2] == [[HOSTILE], ["all"]]
    assert page.get_attribute("[name=time]", "max") == "100"
    x, y = state(page, "[player.stage.joints[0].x, player.stage.joints[0].y]")
    page.hover("canvas", position={"x": x, "y": y})
    assert page.inner_text(".joint") == page.inner_text("h1") == page.title() == HOSTILE
    assert page.locator("b").count() == 0


@pytest.mark.slow
def test_filled_frames_have_a_colour_and_a_key(open_page, walk):
    clips = [files_clip({"a": motion}) for motion in (with_fill(walk[:9], slice(3, 6)), walk[:9])]
    page = open_page(player_page(clips, ""))
    for frame, is_filled in [(2, False), (3, True), (5, True), (6, False)]:
        page.fill("[name=time]", str(frame))
        assert (count_pixels(page, "7a1fff") > 0) == is_filled != (count_pixels(page, "d55e00") > 0)
    assert "Filled" in page.inner_text(".legend")
    page.select_option("[name=clip]", index=1)
    page.wait_for_selector("[data-clip='1']")
    assert "Filled" not in page.inner_text(".legend")


@pytest.mark.slow
def test_each_future_has_a_colour_and_a_key_of_its_own(open_page, walk):
    def keys():
        key = "[i.parentNode.innerText, getComputedStyle(i).backgroundColor]"
        found = page.eval_on_selector_all(".futures i", f"all => all.map(i => {key})")
        return {name: bytes(map(int, re.findall(r"\d+", colour))).hex() for name, colour in found}

    futures = [walk[6 * i : 6 * i + 3] for i in range(1, 9)]
    page = open_page(player_page([Clip("", 1, walk[:3], {"a": futures, "b": futures[:1]})], ""))
    page.fill("[name=time]", "2")
    colours = keys()
    assert list(colours) == [*(f"a {i}" for i in range(1, 9)), "b"]
    assert len(set(colours.values())) == 9
    assert all(count_pixels(page, colour) > 20 for colour in colours.values())
    page.select_option("[name=sample]", label="3 of 8")
    assert keys() == {name: colours[name] for name in ("a 3", "b")}
    assert count_pixels(page, colours["a 3"]) > 500 and count_pixels(page, colours["a 1"]) == 0


@pytest.mark.slow
def test_an_ended_clip_and_a_guessed_rate_are_marked_and_the_theme_is_kept(open_page, walk):
    def marks():
        boxes = page.locator(".captions > div").all()
        return [box.locator("small:visible").all_inner_texts() for box in boxes]

    clip = files_clip({"short": walk[:4], "long": with_source(walk[:9], has_rate=False)})
    page = open_page(player_page([clip], ""))
    page.fill("[name=time]", "3")
    assert marks() == [[], ["25 fps guessed"]] and count_pixels(page, "d55e00") > 500
    page.keyboard.press(".")
    assert marks() == [["ended"], ["25 fps guessed"]] and count_pixels(page, "d55e00") < 100

    for theme in ("dark", "light"):
        page.click("#theme")
        page.reload()
        assert page.get_attribute("html", "data-theme") == theme


def test_a_run_makes_a_small_page(walk):
    def clip(start):
        truth, *rest = (walk[start + 20 * i : start + 20 * i + 150] for i in range(8))
        return Clip("", 50, truth, {"model": rest[:5], "a": rest[5:6], "b": rest[6:]})

    assert len(player_page([clip(25 * i) for i in range(8)], "")) < 1_500_000
