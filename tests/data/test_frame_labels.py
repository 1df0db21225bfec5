from dataclasses import replace

import numpy as np
import pytest

from vtln.data.augmentation import augmented
from vtln.data.custom.building import custom_dataset
from vtln.data.custom.recordings import Recording
from vtln.data.frame_labels import with_labels
from vtln.data.sample import synthetic_take
from vtln.errors import InputError
from vtln.formats.expmap import to_motion

RANGES = "take,start,end,label\nS1/walking_1.txt,0,9,stand\nS1/walking_1.txt,10,1199,Gehen ü\n"
EXPECTED = ["stand"] * 5 + ["Gehen ü"] * 595 + ["unlabelled"]


@pytest.fixture
def labelled(walking, tmp_path):
    def labelled(text, encoding="utf-8", dataset=walking[0]):
        (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
        return with_labels(dataset, tmp_path / "labels.csv")

    return labelled


def names(dataset, take):
    return [dataset.frame_labels[i] for i in take.frame_labels]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (RANGES, "utf-8"),
        (RANGES.replace("\n", "\r\n"), "utf-8-sig"),
        (RANGES.replace(",", "\t"), "utf-16"),
        ("sep=;\n" + RANGES.replace(",", ";").replace("1199", "1.199") + ";;;\n", "cp1252"),
        ("My labels,,,\n\n" + RANGES.replace("1199", '"1,199"').replace(",9,", ",9.0,"), "utf-8"),
        (RANGES.replace("S1/walking_1.txt,10", ",10").replace(",9,", ",10,"), "utf-8"),
        (RANGES.replace("S1/walking_1.txt", "C:\\h36m\\s1\\Walking_1"), "utf-8"),
        (
            ",Label, Frame ,File,note\n0,stand,0,S1/walking_1,x\n1,STAND,4,S1/walking_1\n"
            "2,Gehen ü,10,S1/walking_1\n3,unlabelled,1200,S1/walking_1\n",
            "utf-8",
        ),
    ],
)
def test_labels_land_on_every_second_frame_however_they_were_saved(labelled, text, encoding):
    dataset = labelled(text, encoding)
    assert names(dataset, dataset.train[0])[:601] == EXPECTED
    assert set(names(dataset, dataset.held_out[0])) == {"unlabelled"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("take,start,end,label\n", "", "has no header"),
        (",10,", ",ten,", "line 3: expected a frame's number from 0, found 'ten'"),
        (",10,", ",0.4,", "line 3: expected a frame's number"),
        (",10,", ",-1,", "line 3: expected a frame's number"),
        (
            ",10,",
            ",5,",
            "line 3: frame 5 of S1/walking_1.txt is 'Gehen ü' here and 'stand' on line 2",
        ),
        (",1199,", ",3,", "line 3: the end, 3, is before the start"),
        ("10,1199", "90000,90001", "line 3: frame 90000 is past the end"),
        ("stand", "", "line 2: the label is empty"),
        ("stand", "stand, still", "line 2: it has more cells"),
        ("stand", '"stand', "a quote is not closed"),
        (
            "S1/walking_1",
            "walking_1",
            "line 2: 'walking_1.txt' could be any of S1/walking_1.txt, S1",
        ),
        ("walking", "flying", "line 2: the data has no take 'S1/flying_1.txt'"),
    ],
)
def test_mistakes_name_the_file_and_the_line(labelled, old, new, message):
    with pytest.raises(InputError, match=r"labels\.csv") as error:
        labelled(RANGES.replace(old, new))
    assert message in str(error.value)


def test_gaps_and_unknown_takes_are_reported_and_other_labels_are_other_data(labelled, caplog):
    dataset = labelled(RANGES + "S1/wlaking_2,0,5,stand\n")
    assert "no take S1/wlaking_2" in caplog.text and "have no label" in caplog.text
    moved = labelled(RANGES.replace(",9,", ",19,").replace(",10,", ",20,"))
    assert dataset.digests() != moved.digests()


def test_frames_are_the_files_own_through_resampling_holding_out_and_tempo(labelled):
    motion = replace(to_motion(synthetic_take(1, "walking", 1)[:800], 50), fps=100)
    dataset = custom_dataset([Recording("007.bvh", "007.bvh", "motion", motion)], "one clip")
    dataset = labelled("take,frame,label\n7,0,a\n7,400,b\n7,700,c\n", dataset=dataset)
    assert names(dataset, dataset.train[0]) == ["a"] * 100 + ["b"] * 50
    assert names(dataset, dataset.held_out[0]) == ["b"] * 25 + ["c"] * 25
    *_, fastest = augmented(dataset.train, dataset.representation, mirror=False, tempo=1.0)
    np.testing.assert_array_equal(fastest.frame_labels, dataset.train[0].frame_labels[:-1:2])
