import shutil
import subprocess

import numpy as np
import pytest

import vtln
from tests import made_up
from vtln.report.latex import tabular
from vtln.report.tables import Column, Table
from vtln.runs.results import ResultRow
from vtln.studies.sweep.summary import summarise, summary_latex

ODD = r"[a]_b & 100% #1 $x^2$ {~} \input <|> --"
COLUMNS = [
    Column("MPJPE", "at ms", "80", "mpjpe/80"),
    Column("Liveliness", "", "ratio", "liveliness"),
]


def compiled_by_latex(tables, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    document = "\\documentclass{article}\n\\begin{document}\n" + tables + "\\end{document}\n"
    (folder / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True, input="")
    assert ended.returncode == 0, ended.stdout[-1000:]


def row(name, kind, error, liveliness):
    return ResultRow(name, kind, {"mpjpe/80": error, "liveliness": liveliness})


def test_the_best_of_each_column_is_bold_by_its_own_rule_and_no_oracle_competes():
    rows = [
        row("a", "model", 10.01, 1.4),
        row("b", "oracle", 1, 1),
        row("c", "published", 10.04, 0.9),
    ]
    lines = tabular(Table("", COLUMNS, []), [rows]).splitlines()
    assert lines[6:9] == [
        r"a & \textbf{10.0} & 1.400 \\",
        r"b & 1.000 & 1.000 \\",
        r"c (published) & \textbf{10.0} & \textbf{0.900} \\",
    ]


@pytest.mark.slow
def test_names_stay_text(tmp_path):
    rows = [row(name, "model", 1, 1) for name in ("*first", ODD, "two\nlines")]
    table = tabular(Table("a title\n\\fails", COLUMNS, []), [rows])
    assert r"{[}a]\_b \& 100\% \#1 \$x\textasciicircum{}2\$" in table
    compiled_by_latex(table, tmp_path)


def test_a_sweep_gives_the_deviation_over_seeds():
    def run(width, seed, error):
        return {"width": width, "seed": seed}, made_up.results([row("m", "model", error, 1)])

    runs = [run("4", "0", 1), run("4", "1", 3), run("8", "0", 5), run("8", "1", 5)]
    assert r"width=4 & \textbf{2.000} $\pm$ 1.414 &" in summary_latex(summarise(runs, None))


def frozen(past, frames, action):
    return past[:, -1:].repeat(frames, axis=1)


@pytest.fixture(scope="module")
def data():
    return vtln.load_dataset(action=["walking", "eating"], positions=True)


@pytest.fixture(scope="module")
def result(data):
    return vtln.evaluate(frozen, data, frames=18, horizons=[720, 120])


def test_curves_and_clips_match_a_plain_calculation(data, result):
    past, future, actions = data.test_clips(frames=18)
    errors = np.linalg.norm((future - past[:, -1:]).reshape(16, 18, 32, 3), axis=-1).mean(-1)
    np.testing.assert_allclose(result.curves()["mpjpe"], errors.mean(0), rtol=1e-5)
    eating = errors[actions == data.actions.index("eating")]
    np.testing.assert_allclose(result.curves("eating")["mpjpe"], eating.mean(0), rtol=1e-5)
    np.testing.assert_allclose(result.per_clip()["mpjpe/120"], errors[:, 2], rtol=1e-5)
    npss = vtln.npss_per_clip(future, frozen(past, 18, "")).value
    np.testing.assert_allclose(result.per_clip()["npss_power/0-0.72s"], npss, rtol=1e-3)
    assert not any("@" in key for key in result.scores)


def test_chosen_horizons_are_the_columns_of_one_table_of_actions(data, result):
    lines = [line.split() for line in result.table().split("\n\n")[1].splitlines()]
    assert lines[2][2:6] == ["120", "ms", "720", "ms"]
    assert [line[0] for line in lines[4:7]] == ["walking", "eating", "mean:"]
    assert lines[5][4] == f"{result.actions['eating']['mpjpe/720']:.1f}"
    with pytest.raises(vtln.InputError, match="choose horizons from 40 to 720 ms"):
        vtln.evaluate(frozen, data, frames=18, horizons=[880])


def test_each_action_compares_the_models_and_the_mean_also_the_baselines(data, result):
    def shifted(past, frames, action):
        return frozen(past, frames, action) + (action == "eating") * np.float32(50)

    other = vtln.evaluate(shifted, data, frames=18, horizons=[720, 120])
    rows = dict(
        line.split(" & ", 1)
        for line in result.latex(other, score="mpjpe").splitlines()[6:]
        if "&" in line
    )
    bold = {name for name, cells in rows.items() if cells.startswith(r"\textbf")}
    assert bold >= {"walking: frozen", "walking: shifted", "eating: frozen", "mean: zero velocity"}
    assert bold.isdisjoint({"eating: shifted", "mean: shifted"})
    with pytest.raises(vtln.InputError, match="its own name="):
        result.latex(result)


def test_a_model_of_the_moving_joints_is_told_to_copy_the_others(data, monkeypatch):
    moving, warnings = list(data._dataset.protocol.moving_joints), []

    def of_22_joints(past, frames, action):
        future = frozen(past, frames, action).reshape(len(past), frames, 32, 3)
        future[:, :, moving] = past[:, :frames].reshape(future.shape)[:, :, moving]
        return future.reshape(len(past), frames, 96)

    log = "vtln.evaluation.functions.logger.warning"
    monkeypatch.setattr(log, lambda text, *values: warnings.append(text % values))
    vtln.evaluate(lambda *given: data.decode(data.encode(of_22_joints(*given))), data, frames=18)
    assert not any("Papers copy them" in each for each in warnings)
    vtln.evaluate(of_22_joints, data, frames=18)
    assert sum("LeftShoulder, LeftHandThumb, LeftWristEnd" in each for each in warnings) == 1
