import errno
import os
import re
from pathlib import Path

import pytest

from caim._files import atomic_write, write_text

PHOTO = b"\x89PNG\r\n\x1a\n" + bytes(50)


@pytest.fixture
def site(run):
    run("init --example")


@pytest.mark.parametrize(
    ("line", "name", "content"),
    [
        ("estimate site.toml -o old.csv", "old.csv", b"time,I0,Q0,I1,Q1\n0,1,2,3,4\n"),
        ("estimate site.toml -o notes.txt", "notes.txt", b"Measured on Monday\n"),
        ("estimate site.toml -o c.json", "c.json", b'{\n  "format": "caim-calibration"}'),
        ("estimate site.toml -o t.jsonl", "t.jsonl", b'{"format": "caim-trials"}\n'),
        ("estimate site.toml --plot paper.pdf", "paper.pdf", b"%PDF-1.5 a paper"),
        ("check site.toml", "site.png", PHOTO),
        ("init other.toml", "other.toml", b"version = 1"),
    ],
)
def test_a_file_of_another_kind_stays(run, site, line, name, content):
    Path(name).write_bytes(content)
    assert re.search(f"{name} exists.*--force", run(line, status=1).err)
    assert Path(name).read_bytes() == content


@pytest.mark.parametrize(
    "line",
    [
        *(f"estimate site.toml -o r.{suffix}" for suffix in ("csv", "json", "out")),
        "estimate site.toml --packets 100 --workers 1 -o r.txt",
        "estimate site.toml --plot r.pdf",
    ],
)
def test_a_command_replaces_its_own_earlier_output(run, site, line):
    run(line)
    assert "wrote r." in run(line).err


def test_force_replaces_a_read_only_file_and_an_input(run, site):
    run("estimate site.toml -o r.csv")
    Path("r.csv").chmod(0o400)
    assert "read-only" in run("estimate site.toml --json -o r.csv", status=1).err
    run("estimate site.toml --json -o r.csv --force")
    assert Path("r.csv").read_text().startswith("{")
    assert Path("r.csv").stat().st_mode & 0o777 == 0o400
    os.link("ap1.npz", "twin")
    assert "as an input" in run("estimate site.toml -o twin", status=1).err
    run("estimate site.toml --csv -o site.toml --force")
    assert Path("site.toml").read_text().startswith("bearing,")


@pytest.mark.parametrize("name", ["r.xlsx", "r.XLSX --force", "r.mat --csv", "r.png", "r.csv.gz"])
def test_a_suffix_that_would_lie_is_refused(run, site, name):
    assert "end the name in .csv" in run(f"estimate site.toml -o {name}", status=1).err
    assert not list(Path().glob("r.*"))


def test_a_closed_folder_is_refused_before_the_work(run, site, monkeypatch):
    def refuse(path, **_):
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr(
        "caim.cli.shared.solving.solve_and_print", lambda *_: pytest.fail("the work began")
    )
    assert "error: r.csv: cannot be written" in run("locate site.toml -o r.csv", status=1).err


def test_a_failed_write_names_the_file_and_keeps_it(tmp_path):
    path = tmp_path / ("long" * 62)
    write_text(path, "old")
    with pytest.raises(OSError, match="longlong"), atomic_write(path):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
