"""The limits on TOML, wherever a user can write it."""

import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from heatloop.core.io.tomltext import MAX_DEPTH, LimitError, parse_toml

DEEP, LONG = "deeper than the limit of 50 levels", "longer than the limit of 1,000 characters"


def dotted(count, part="a", dot="."):
    return dot.join([part] * count)


BEYOND = {
    "header": (f"[{dotted(900)}]", f"line 1: .*{DEEP}"),
    "key of 400 kB": (f"# note\n{dotted(200_000)} = 1", f"line 2: .*{DEEP}"),
    "quoted parts": (dotted(100_000, '"a"', " . ") + " = 1", DEEP),
    "inline table": (f"x = {{ {dotted(200_000, 'a')} = 1 }}", DEEP),
    "after a string": (f'x = """#""""\n{dotted(200_000)} = 1', f"line 2: .*{DEEP}"),
    "in sum": ("x = " + f"{{ {dotted(40)} = " * 40 + "1" + " }" * 40, DEEP),
    "within quotes": (f'"{dotted(200)}" = 1', DEEP),
    "lists": ("x = " + "[" * 60 + "]" * 60, DEEP),
    "one word": ("a" * 400_000 + " = 1", LONG),
    "number": ("x = 0x" + "f" * 5000, "the number for 'x' is too large"),
}


@pytest.mark.parametrize("case", BEYOND)
def test_what_is_beyond_a_limit_is_refused_in_few_words(case):
    text, message = BEYOND[case]
    with pytest.raises(LimitError, match=message) as refused:
        parse_toml(text)
    assert len(str(refused.value)) < 150


@pytest.mark.parametrize(
    "text",
    [
        f"{dotted(MAX_DEPTH)} = 1",
        f"# {dotted(99)}",
        *(f"x = {quote}{dotted(99)}{quote}" for quote in ("'", '"')),
        *(f"x = {quote * 3}\n{quote}\n{dotted(99)}\n{quote * 3}" for quote in ("'", '"')),
        f'x = "\\" {dotted(99)}"',
        f"x = ['C:\\', '{dotted(99)}']",
        f"x = [{dotted(999, '1.5', ',')}]",
    ],
    ids=lambda text: text[:12],
)
def test_dots_outside_keys_are_not_counted(text):
    assert parse_toml(text) == tomllib.loads(text)


@given(st.lists(st.lists(st.sampled_from([*"\"'#\\\n", dotted(60)])).map("".join)), st.booleans())
def test_no_string_is_taken_for_a_key(strings, multiline):
    text = tomli_w.dumps({"x": strings}, multiline_strings=multiline)
    assert parse_toml(text) == {"x": strings}


@pytest.mark.parametrize(
    "command",
    ["run", "run --plant", "test", "study", "size", "twin --bridge mqtt --mapping"],
)
def test_every_kind_of_file_has_the_limits(heatloop, tmp_path, command):
    (tmp_path / "deep.toml").write_text(f"[{dotted(900)}]")
    status, _, err = heatloop(*command.split(), "deep.toml")
    assert (status, "deep.toml: line 1" in err, DEEP in err) == (2, True, True), err


@pytest.mark.parametrize("option", ["--set", "--twin-set"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (f"hp.fmu.parameters.{dotted(2000)}=1", DEEP),
        (f"hp.{'a' * 2000}=1", LONG),
        (f"hp.fmu={{ {dotted(50_000)} = 1 }}", "too deeply nested"),
        ("hp.cop_table=" + "[" * 5000, "too deeply nested"),
    ],
    ids=["deep name", "long name", "deep table", "deep list"],
)
def test_changes_on_the_command_line_have_the_limits(heatloop, option, change, message):
    status, _, err = heatloop("run", option, change)
    assert (status, f"{option}: " in err, message in err) == (2, True, True), err[:300]
