from vtln.report.tables import Column, Row, Table
from vtln.report.terminal import print_tables


def test_a_long_name_wraps_and_the_figures_stay_in_their_columns(capsys):
    columns = [Column("Angle error", "(ms)", str(ms), f"angle_error/{ms}") for ms in range(9)]
    name = "BiHMP-GAN best of 1000 (oracle) (published)"
    rows = [Row("vtln", "model", ["0.123"] * 9), Row(name, "published", ["0.456"] * 9)]
    print_tables([Table("", columns, rows)])
    *_, short, above, last = capsys.readouterr().out.splitlines()
    assert len(short) == len(last) == 100
    assert f"{above} {last}".split() == [*name.split(), *["0.456"] * 9]
