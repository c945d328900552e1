"""Text is read as it was written, whichever system saved it."""

import locale

import pytest

from pymhd.files import decode, read_bytes

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize(
    ("machine", "code_page", "names"),
    [
        ("UTF-8", "cp1252", ["entrée", "µT", "20 °C", "gÄ", "“€”"]),
        ("cp1251", "cp1251", ["вход", "bв"]),
        ("cp932", "cp932", ["壁", "上流か"]),
        ("cp932", "cp1252", ["café"]),
    ],
)
def test_even_the_shortest_text_is_read_right(tmp_path, monkeypatch, machine, code_page, names):
    monkeypatch.setattr(locale, "getencoding", lambda: machine)
    path = tmp_path / "file"
    for name in names:
        assert decode(name.encode(code_page)) == name
        for encoding in *UNICODE, code_page:
            path.write_bytes(f"# {name}".encode(encoding))
            assert decode(read_bytes(path)) == f"# {name}"


def test_no_two_bytes_become_one_character():
    assert len({decode(bytes([number])) for number in range(256)}) == 256


def test_an_empty_line_is_read_without_a_warning(caplog):
    assert decode(b"") == ""
    assert not caplog.text
