import pytest

from crosstalk_app.cli import command


@pytest.mark.parametrize("text", ["-5e-05", "-1E3", "-1e+3", "-.5", "-5.", "-inf", "-Infinity"])
def test_every_flag_that_takes_numbers_takes_any_negative_one(text):
    parser, tried = command._parser(), set()
    for name, subparser in parser._subparsers._group_actions[0].choices.items():
        required = ["--target", "a"] if name in ("clean", "scan", "feedforward") else []
        required += ["--range", "1", "2"] if name == "feedforward" else []
        for action in subparser._actions:
            if getattr(action.type, "__name__", "") in ("float", "moment"):
                flag, count = action.option_strings[0], action.nargs or 1
                args = parser.parse_args([name, "x.h5", *required, flag, *[text] * count])
                assert str(getattr(args, action.dest)).count(str(float(text))) == count
                tried.add(flag)
    assert tried >= {"--span", "--gate", "--fit-span", "--band", "--threshold", "--delay"}


def test_a_flag_is_still_no_value(capsys):
    with pytest.raises(SystemExit):
        command._parser().parse_args(["clean", "x.h5", "--span", "-1e3", "-o", "out.h5"])
    assert "expected 2 arguments" in capsys.readouterr().err
