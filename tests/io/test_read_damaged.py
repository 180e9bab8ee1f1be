"""No damaged file may crash or hang the interpreter, or raise anything but a user's error."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import synthetic_captures as make
from scipy.io import savemat

from caim.io import isolation
from caim.io.request import Request

CSI = make.counts(3, 30, 20)


def assert_survives(copies, paths):
    script = Path(__file__).with_name("fuzz_readers.py")
    run = subprocess.run(
        [sys.executable, script, str(copies), *paths], capture_output=True, text=True, timeout=300
    )
    assert (run.returncode, run.stderr) == (0, ""), run.stdout[-100:] + run.stderr
    outcomes = [line.split()[-1] for line in run.stdout.splitlines()]
    assert len(outcomes) == copies * len(paths)
    assert set(outcomes) <= {"read", "refused"}


def test_wifi_logs(tmp_path):
    logs = {name: head + b"".join(records) for name, (head, records) in make.packet_logs(3).items()}
    for device, tones in ((0x5300, 30), (0x2100, 56), (0x1234, 56)):
        logs[f"pico{device:x}"] = 2 * make.picoscenes(make.counts(tones, 3, 1), device)
    for name, data in logs.items():
        (tmp_path / name).write_bytes(data)
    assert_survives(200, list(tmp_path.iterdir()))


def test_public_recordings(tmp_path, shared_data):
    for path in shared_data.glob("captures/csi*/*"):
        if path.suffix not in {".txt", ".mat"}:
            (tmp_path / path.name).write_bytes(path.read_bytes()[:30_000])
    assert_survives(40, list(tmp_path.iterdir()))


def test_numpy_csv_and_sigmf(tmp_path):
    pytest.importorskip("sigmf")
    np.save(tmp_path / "plain.npy", CSI)
    np.savez_compressed(tmp_path / "packed.npz", csi=CSI, frequency=np.linspace(5e9, 5.1e9, 30))
    rows = [f"{t},{t / 8},{m},{2400 + f},{m + 1},{t}" for t, m, f in np.ndindex(3, 2, 2)]
    (tmp_path / "long.csv").write_text("\n".join(["packet,time,antenna,freq_mhz,re,im", *rows]))
    np.savetxt(tmp_path / "bare.csv", CSI[:, 0], delimiter=",")
    make.sigmf(tmp_path / "recording", make.counts(10, 4))
    assert_survives(160, list(tmp_path.iterdir()))


def test_heimdall_and_wav(tmp_path):
    frames = [make.heimdall(make.counts(5, 40), kind=kind) for kind in (0, 3, 0)]
    (tmp_path / "joined.iqf").write_bytes(b"".join(frames))
    (tmp_path / "single_0.iqf").write_bytes(frames[0] + bytes(500))
    make.wav(tmp_path / "radio.wav", make.counts(4, 100).real, chunks=make.auxi(433_000_000))
    make.wav(tmp_path / "sound.wav", make.counts(1, 1500).real * [[1], [2], [3]], rate=8000)
    assert_survives(120, list(tmp_path.iterdir()))


def test_matlab_and_hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")
    savemat(tmp_path / "old.mat", {"csi": CSI})
    make.matlab_v73(tmp_path / "new.mat", csi=CSI)
    with h5py.File(tmp_path / "packed.h5", "w") as file:
        file.create_dataset("csi", data=CSI, compression="gzip")
    assert_survives(4, list(tmp_path.iterdir()))


def crash(request):
    os._exit(139)


def hang(request):
    time.sleep(600)


@pytest.mark.parametrize(
    ("reader", "seconds", "cause"), [(crash, 60, "139"), (hang, 1, "over 1 s")]
)
def test_a_library_that_crashes_or_hangs_becomes_an_error(monkeypatch, reader, seconds, cause):
    monkeypatch.setattr(isolation, "BASE_SECONDS", seconds)
    with pytest.raises(ValueError, match=f"{cause}.*probably damaged"):
        isolation.read_isolated(reader, Request(Path(__file__)), "test file")
