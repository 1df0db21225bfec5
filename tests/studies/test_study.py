"""`python -m experiments.user_study`. Every vote here is made up."""

import json

import pytest

from experiments.user_study import main
from vtln.studies.user_study.votes import read_key


@pytest.mark.slow
def test_from_runs_to_the_tally(changed_run, open_page, tmp_path, capsys, refusal):
    runs = [changed_run(name, model=name) for name in ("model-one", "model-two")]
    results = json.loads((runs[1] / "results.json").read_text())
    scores = results["actions"]["walking"][0]["scores"]
    summed = sum(scores[f"angle_error/{ms}"] for ms in (80, 160, 320, 400, 560, 1000))
    # The second model is worse in NPSS, and better in angle error.
    for key, change in {"npss_power/0-4s": 1, "npss_real/0-4s": 1, "angle_error/80": -1}.items():
        scores[key] += change
    (runs[1] / "results.json").write_text(json.dumps(results))
    out = tmp_path / "study"
    arguments = [*map(str, runs), f"--out={out}", "--questions=3"]
    main(arguments)
    assert capsys.readouterr().out.splitlines()[-1] == str(out / "survey.html")
    assert "model-" not in (out / "survey.html").read_text()
    key = read_key(out / "key.json")
    assert key.scores["walking"]["model-one"]["angle_error"] == pytest.approx(summed)
    assert "choose another --out" in refusal(main, *arguments)

    page = open_page(out / "survey.html")
    assert "synthetic" in page.inner_text("header")
    for number, question in enumerate(key.questions):
        page.wait_for_selector(f"[data-clip='{number}']")
        page.click(f"text={'A' if question.a == 'model-one' else 'B'} is closer")
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "answers" / "one.json")
    (tmp_path / "answers" / "notes.txt").write_text("{}")
    main([f"--answers={tmp_path / 'answers'}", f"--out={out}"])
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "NPSS, power 3/3 1.000 0.051" in lines
    assert "summed angle error 0/3 0.000" in lines
    assert lines[-1].endswith("notes.txt: not an answer file")


@pytest.mark.slow
def test_unfit_runs_are_refused(changed_run, tiny_run, tmp_path, refusal):
    out = f"--out={tmp_path / 'study'}"
    assert "two or more run folders" in refusal(main, out)
    assert "two or more runs on one action" in refusal(main, tiny_run, tiny_run, out)
    assert "same clips" in refusal(main, tiny_run, changed_run("other", clips=256), out)
    assert not (tmp_path / "study").exists()
