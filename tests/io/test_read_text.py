import pytest

from caim import CaimWarning
from caim._text import read_text

TEXT = 'name = "Café"\nspacing = 0.028\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_gives_the_same_text(tmp_path, encoding, mark, newline):
    path = tmp_path / "site.toml"
    path.write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(path) == TEXT


def test_a_legacy_code_page_warns_unless_named(tmp_path):
    path = tmp_path / "site.toml"
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(CaimWarning, match="line 1.*Windows-1252"):
        assert read_text(path) == TEXT
    path.write_bytes("зал".encode("cp1251"))
    assert read_text(path, encoding="cp1251") == "зал"


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"x" * 11, {"limit": 10}, "limit of 10 bytes"),
        (bytes(range(256)), {}, "not a text file"),
        (b"x", {"encoding": "klingon"}, "unknown encoding"),
        (b"a\n\xff", {"encoding": "utf-8"}, "line 2: not valid utf-8"),
    ],
)
def test_refusals_name_the_cause(tmp_path, data, options, message):
    path = tmp_path / "site.toml"
    path.write_bytes(data)
    with pytest.raises(ValueError, match=message):
        read_text(path, **options)
