import re
import subprocess
import sys
from pathlib import Path

import pytest

import caim

HEAVY = {"matplotlib", "dimod", "distributed", "csiread", "h5py", "sigmf", "quadriga_lib", "scipy"}


def modules_after(code):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules))\n{code}"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_help_loads_not_even_numpy():
    assert "numpy" not in modules_after("from caim.cli import main; main(['estimate', '--help'])")


def test_no_public_name_loads_an_extra():
    assert not HEAVY & modules_after("from caim import *")


def test_estimators_import_no_simulator_reader_or_evaluation():
    loaded = modules_after("import caim; caim.estimate, caim.locate, caim.calibrate")
    assert not [name for name in loaded if re.match(r"caim\.(channel|io|evaluation)", name)]


def test_every_public_name_resolves_and_is_documented():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in set(caim.__all__) - {"__version__"}:
        assert getattr(caim, name).__doc__
        assert f"`{name}" in page
    with pytest.raises(AttributeError):
        _ = caim.estimat


def test_the_stub_matches_the_extension(tmp_path):
    # The source has its own type check; only the stub matters here.
    settings = tmp_path / "mypy.ini"
    settings.write_text("[mypy]\nfollow_imports = silent\n")
    command = [sys.executable, "-m", "mypy.stubtest", "caim._core", "--mypy-config-file", settings]
    checked = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    assert (Path(caim.__file__).parent / "py.typed").exists()
