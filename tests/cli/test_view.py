"""`vtln view`."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from vtln import write_motion
from vtln.cli.view import main
from vtln.data.sample import synthetic_take
from vtln.formats.samples import Samples, write_samples
from vtln.viewer.drawing import Actor, rods
from vtln.viewer.sources import Choice, gather
from vtln.viewer.staging import Scene, stage

ALL = Choice(clips=2, samples=1, files=99)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, walk):
    monkeypatch.chdir(tmp_path)
    write_motion(walk[:10], "clips/walk.bvh")


@pytest.mark.slow
def test_a_page_of_files_keeps_their_names_as_text(walk, open_page, tmp_path, capsys):
    write_motion(walk[:20], "clips/</script><b>.BVH")
    np.save("clips/points.npy", walk[:5].positions())
    (tmp_path / "clips/README.txt").write_text("Three clips.")
    main(["clips", "--fps=25"])
    printed = capsys.readouterr()
    assert printed.out == "view.html\n"
    assert printed.err.startswith("warning: skipped clips/README.txt")
    page = open_page(tmp_path / "view.html")
    names = page.locator(".captions span").all_inner_texts()
    assert names == ["</script><b>.BVH", "points.npy", "walk.bvh"]
    assert page.get_attribute("[name=time]", "max") == "19"


@pytest.mark.parametrize(
    ("out", "start"),
    [("a.GIF", b"GIF8"), ("a.png", b"\x89PNG"), ("a.svg", b"<?xm"), ("a.pdf", b"%PDF")],
)
def test_the_suffix_picks_the_picture(tmp_path, out, start):
    main(["clips/walk.bvh", "--out", out, "--poses=2"])
    assert (tmp_path / out).read_bytes()[:4] == start


def test_a_file_is_replaced_only_when_asked(tmp_path, refusal):
    (tmp_path / "view.html").write_text("mine")
    assert "add --overwrite" in refusal(main, "clips")
    assert (tmp_path / "view.html").read_text() == "mine"
    main(["clips", "--overwrite"])
    assert "motion-player" in (tmp_path / "view.html").read_text()


@pytest.mark.slow
def test_mistakes_end_in_one_line(tmp_path, refusal, tiny_run):
    np.save("flat.npy", np.ones((9, 4)))
    (tmp_path / "empty").mkdir()
    for arguments, reason in [
        ([], "name a motion file"),
        (["gone.bvh"], "gone.bvh: no such"),
        (["empty"], "no motion file"),
        (["clips", "--out=a.mp4"], "must end in"),
        (["clips", "--out=a.bmp"], ".png, .svg, .pdf"),
        (["clips", "--out=a.gif", "--height=0"], "[64, 2048]"),
        (["clips", "--out=a.gif", "--seconds=0"], "above 0"),
        (["clips", "--out=a.png", "--poses=1"], "[2, 200]"),
        (["clips", "--fps=nan"], "--fps must be"),
        (["clips", "flat.npy"], "no joints to draw: view a file of"),
        (["flat.npy", "--fps=25"], "flat.npy holds features with no joints"),
        ([tiny_run, "--action=swimming"], "choose from walking"),
    ]:
        assert reason in refusal(main, *arguments)
    assert not (tmp_path / "view.html").exists()


def test_many_files_are_a_clip_each_and_namesakes_are_kept(walk, tmp_path):
    for i in range(5):
        write_motion(walk[:2], f"more/{i}/walk.bvh")
    paths = [tmp_path / "clips", *sorted((tmp_path / "more").iterdir())]
    assert len({clip.name for clip in gather(paths, ALL).clips}) == 6
    assert len(gather(paths, replace(ALL, files=5)).clips) == 5


def write_futures(walk, sideways):
    """Five files that drift apart from one start, or that begin `sideways` from each other."""
    for i in range(5):
        motion = walk[:10]
        translations = motion.translations.copy()
        translations[:, 0, 0] += i * (sideways + 200 * np.arange(10))
        write_motion(replace(motion, translations=translations), f"futures/{i}.bvh")


def test_files_from_one_start_share_a_floor_and_others_do_not(walk, tmp_path):
    write_futures(walk, sideways=10)
    (clip,) = gather([tmp_path / "futures"], ALL).clips
    roots = np.array([figure.points[:, 0] for figure in stage(clip).figures])
    gaps = np.linalg.norm(roots[4] - roots[0], axis=-1)
    np.testing.assert_allclose(gaps / gaps[0], 1 + 20 * np.arange(10), rtol=1e-3)
    shutil.rmtree("futures")
    write_futures(walk, sideways=100)
    assert len(gather([tmp_path / "futures"], ALL).clips) == 5


@pytest.mark.slow
def test_files_from_one_start_open_overlaid_with_all_in_view(walk, tmp_path, open_page):
    write_futures(walk, sideways=0)
    main(["futures"])
    page = open_page(tmp_path / "view.html", viewport={"width": 360, "height": 740})
    page.fill("[name=time]", "9")
    assert page.locator(".captions > div").count() == 1
    assert page.locator(".captions span").all_inner_texts() == [f"{i}.bvh" for i in range(5)]
    across = page.evaluate("document.querySelector('motion-player').stage.joints.map(j => j.x)")
    assert 0 < min(across) < max(across) < page.locator("canvas").bounding_box()["width"]


def test_a_human36m_table_is_stood_upright(tmp_path):
    columns = synthetic_take(5, "walking", 1)[:50].copy()
    columns[0, 3:6] = [1.2, 0, 0]  # The first turn tips over the whole take.
    np.savetxt("walking_1.txt", columns, delimiter=",")
    (motion,) = gather([tmp_path / "walking_1.txt"], ALL).clips[0].forecasts["walking_1.txt"]
    heights = motion.positions()[..., 1]
    assert abs(heights.min(axis=1)).max() < 50
    assert heights.max(axis=1).min() > 1400


def test_samples_h5(tmp_path):
    pytest.importorskip("h5py")
    clips = synthetic_take(5, "walking", 1)[:60:2].reshape(3, 10, 99)
    write_samples("s.h5", dict.fromkeys(["eating", "walking"], Samples(clips, clips[::-1])))
    first, second = gather([tmp_path / "s.h5"], replace(ALL, action="Walking")).clips
    assert (first.name, second.name, first.truth.fps) == ("walking 1", "walking 2", 25)
    assert np.allclose(first.forecasts["s.h5"][0].rotations[:, 1], -clips[2, :, 6:9])


@pytest.mark.slow
def test_runs_share_a_clip_only_if_they_share_its_truth(changed_run, tmp_path, open_page):
    folders = [changed_run(f"runs/{name}") for name in "abc"]
    path = folders[2] / "forecasts/walking.npz"
    np.savez(path, **{name: array[::-1] for name, array in dict(np.load(path)).items()})
    programme = gather([tmp_path / "runs"], replace(ALL, clips=1))
    assert [list(clip.forecasts) for clip in programme.clips] == [["a", "b"], ["c"]]
    assert programme.synthetic
    main(["runs/a", "runs/b", "--clips=1"])
    page = open_page(tmp_path / "view.html")
    assert page.locator(".captions span").all_inner_texts() == ["Truth", "a", "b"]
    assert "synthetic" in page.inner_text("header")
    main(["runs/a", "runs/b", "--out=a.gif", "--height=64", "--seconds=0.2"])
    assert Image.open("a.gif").width == 3 * 64


@pytest.mark.slow
def test_plain_files_need_no_flax():
    script = "from vtln.cli.view import main; main(['clips']); import sys; print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "view.html" in printed
    assert "flax" not in printed


def test_an_amass_clip_is_drawn_upright_on_a_stand_in_body(tmp_path):
    poses = np.zeros((3, 156))
    poses[:, 0] = np.pi / 2  # AMASS stands its y-up body in a z-up world.
    np.savez("a.npz", poses=poses, trans=np.zeros((3, 3)), mocap_framerate=60)
    (figure,) = stage(gather([tmp_path / "a.npz"], ALL).clips[0]).figures
    place = dict(zip(figure.names, figure.points[0], strict=True))
    assert place["head"][1] > 0.8 and abs(place["left_foot"][1]) < 0.01
    assert place["left_wrist"][0] == pytest.approx(-place["right_wrist"][0])
    assert place["left_wrist"][0] > 0.3


def write_keypoints():
    """A head above a hip in a picture, and a hand that waves and is lost for ten frames."""
    rows = [f"50,20,50,60,{'' if 5 <= i < 15 else 100 + 80 * (i % 2)},40" for i in range(20)]
    Path("a.csv").write_text("\n".join(["head_x,head_y,hip_x,hip_y,hand_x,hand_y", *rows]))


def test_keypoints_stay_as_in_their_picture_and_need_no_rate(tmp_path):
    write_keypoints()
    (figure,) = stage(gather([tmp_path / "a.csv"], ALL).clips[0]).figures
    head, hip, hand = figure.points[0]
    assert (figure.names, figure.links, figure.is_flat) == (
        ("head", "hip", "hand"),
        ((0, 1),),
        True,
    )
    assert head[1] > hand[1] > hip[1] and hand[0] > head[0]
    actor, scene = Actor("a", figure, "#000000"), Scene("", None, figure, {})
    assert [len(rods(scene, actor, time, np.zeros(3))) for time in (0, 0.4)] == [4, 3]


@pytest.mark.slow
def test_the_player_names_points_and_hides_them_in_a_gap(tmp_path, open_page):
    write_keypoints()
    main(["a.csv"])
    page = open_page(tmp_path / "view.html")
    for frame, names in [(4, "head hip hand"), (5, "head hip"), (15, "head hip hand")]:
        page.fill("[name=time]", str(frame))
        drawn = page.evaluate("document.querySelector('motion-player').stage.joints")
        assert [joint["name"] for joint in drawn] == names.split()
        assert drawn[0]["x"] == pytest.approx(drawn[1]["x"])


def test_the_advice_for_features_works(refusal, tmp_path):
    np.save("a.npy", np.arange(54.0).reshape(9, 6))
    assert "add --columns points" in refusal(main, "a.npy")
    main(["a.npy", "--columns=points"])
    assert "joint1" in (tmp_path / "view.html").read_text()


def test_a_point_that_is_fixed_far_away_does_not_shrink_the_body(walk, tmp_path):
    body = walk[:50].positions() + np.array([8000, 0, 0])
    np.save("a.npy", np.concatenate([np.zeros((50, 1, 3)), body], axis=1))
    (figure,) = stage(gather([tmp_path / "a.npy"], ALL).clips[0]).figures
    assert np.ptp(figure.points[0, 1:, 1]) == pytest.approx(1, abs=0.1)
