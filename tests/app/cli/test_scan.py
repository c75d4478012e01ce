import json

from crosstalk_app.cli import main
from crosstalk_app.paths import bundled_folder

BENCH = [str(bundled_folder("data_samples") / "optical_bench.csv"), "--target", "photodiode"]


def test_the_table_names_only_what_is_significant(capsys):
    assert main(["scan", *BENCH, "--suggest"]) == 0
    out = capsys.readouterr().out
    assert "2 of 3 channels" in out
    assert "Suggested witnesses: table_accel, mains_pickup" in out
    assert "laser_current" not in out


def test_json_follows_the_range_and_the_exclusions(capsys, tmp_path):
    (tmp_path / "unsafe.txt").write_text("# unsafe\nlaser_*\n")
    flags = ["--json", "--range", "48", "52", "--exclude-from", str(tmp_path / "unsafe.txt")]
    assert main(["scan", *BENCH, *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["ranking"] == ["mains_pickup", "table_accel"]
    assert found["excluded"] == ["laser_current"]
    assert abs(found["channels"][0]["peak_frequency"] - 50) < 0.1


def test_bad_input_is_one_line(capsys, tmp_path):
    for flags in (["--range", "9", "3"], ["--exclude-from", str(tmp_path / "absent")]):
        assert main(["scan", *BENCH, *flags]) != 0
        assert len(capsys.readouterr().err.strip().splitlines()) == 1
