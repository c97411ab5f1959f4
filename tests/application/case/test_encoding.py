"""Bytes that are not UTF-8 do no harm in a comment, and are refused elsewhere."""

import tomllib

import pytest

from dolfinx_mortar import MortarError
from dolfinx_mortar.application.case.encoding import read_tables

IN_COMMENTS = [
    "# 20 °C\na = 1 # côté…",
    'a = "#1" # °',
    "# it's 20 °C, or \"68 °F\na = 1",
    r'a = "\"" # °',
    r"a = 'C:\' # °",
    'a = ["", # °\n2]',
    'a = """x\n"y"""" # °',
    "a = '''x\n''''' # °",
]
ELSEWHERE = [
    ('# °\na = "# °"', 2),
    ("a = '# °'", 1),
    (r'a = "\" # °"', 1),
    ('a = """\n"\n# °\n"""', 3),
    ('a = """\\"""\n# °"""', 2),
    ("a = '''\n''\n# °\n'''", 3),
    ("a = 1 # °\rb = 2\r\n° = 3", 3),
]


@pytest.mark.parametrize("text", IN_COMMENTS)
def test_a_comment_may_be_in_any_code_page(tmp_path, text):
    (tmp_path / "case.toml").write_bytes(text.encode("cp1252"))
    assert read_tables(tmp_path / "case.toml") == tomllib.loads(text)


@pytest.mark.parametrize(("text", "line"), ELSEWHERE)
def test_a_code_page_outside_comments_is_refused_with_its_line(tmp_path, text, line):
    (tmp_path / "case.toml").write_bytes(text.encode("cp1252"))
    with pytest.raises(MortarError, match=f"Line {line} is not UTF-8"):
        read_tables(tmp_path / "case.toml")
