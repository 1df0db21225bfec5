"""Ask people which forecast is closer to the truth, and see which metric agrees (section 4.2).

python -m experiments.user_study RUN RUN... --out study
python -m experiments.user_study --answers FOLDER --out study

The first writes study/survey.html for the participants, and study/key.json for you alone.
The second counts the answer files that they send back.
"""

import secrets
from pathlib import Path
from typing import Any

from absl import flags

from vtln.cli.command import no_positionals, run_command
from vtln.errors import InputError
from vtln.formats.files import local_path, write_atomic
from vtln.report.terminal import print_tables
from vtln.runs.finished import read_runs
from vtln.studies.user_study.study import survey_of_runs, tally_table
from vtln.studies.user_study.votes import read_key, tally


def build(values: Any, folders: list[str], out: Path) -> None:
    page, key = out / "survey.html", out / "key.json"
    if not folders:
        raise InputError("name two or more run folders, or give --answers. See --help")
    if page.exists() or key.exists():
        raise InputError(f"{out} holds a survey, whose answers need its key: choose another --out")
    # With a default that everyone knows, a participant could repeat the draw.
    seed = secrets.randbelow(2**31) if values.seed is None else values.seed
    runs = read_runs([local_path(folder) for folder in folders])
    survey = survey_of_runs(runs, values.questions, seed)
    write_atomic(key, survey.key.to_json())
    write_atomic(page, survey.page)
    print(f"{len(survey.key.questions)} questions on {', '.join(runs)}, drawn with --seed {seed}.")
    print(f"Keep that seed and {key} to yourself. Send out:\n{page}")


def count(answers: Path, out: Path) -> None:
    result = tally(read_key(out / "key.json"), answers)
    print_tables([tally_table(result)])
    meaning = "A small p is evidence that NPSS agrees with the voters more often than angle error."
    print(f"\n{meaning}", *result.notes, sep="\n")


def run(values: Any, folders: list[str]) -> None:
    out = local_path(values.out)
    if values.answers is None:
        build(values, folders, out)
    else:
        no_positionals(folders)
        count(local_path(values.answers), out)


def main(arguments: list[str] | None = None) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("out", "study", "The folder of the survey and its key.", values)
    flags.DEFINE_integer("questions", 20, "Questions for each action.", 1, 1000, values)
    flags.DEFINE_integer("seed", None, "The seed of the draw; random unless set.", 0, None, values)
    flags.DEFINE_string("answers", None, "A folder of answer files to count.", values)
    run_command(__doc__, values, run, arguments)


if __name__ == "__main__":
    main()
