"""Time and peak memory of caim.read on long captures, as ratios to csiread, and of streams.

Usage: python benches/reading.py CAPTURES [--times 10]

CAPTURES holds csiread's sample files under csiread/ and CSIKit's under csikit/. Each sample is
repeated into a longer file. Memory is the peak that tracemalloc sees, which includes NumPy's.
"""

import argparse
import tempfile
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import csiread

from caim.io.reading import read
from caim.stream.open_stream import open_stream

# File -> bytes of its header, and csiread's reader with the smallest buffers that fit the file.
SAMPLES = {
    "csiread/sample_0x5_64_3000.dat": (0, partial(csiread.Intel, nrxnum=3, ntxnum=1)),
    "csiread/ath_csi_1.dat": (0, partial(csiread.Atheros, nrxnum=3, ntxnum=2)),
    "csikit/example_4366c0.pcap": (24, partial(csiread.Nexmon, chip="4366c0", bw=80)),
    "csiread/rx_by_qca9300.csi": (0, partial(csiread.Picoscenes, pl_size={"CSI": [56, 3, 1]})),
    "csiread/example_csi.csv": (0, csiread.ESP32),
}


def measure(work: Callable[[], object]) -> tuple[float, int]:
    """The best of five CPU times in seconds, and the peak in bytes."""
    seconds = min(timeit.repeat(work, timer=time.process_time, number=1, repeat=5))
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def read_with_csiread(reader: Callable[..., Any], path: Path) -> None:
    reader(str(path), if_report=False).read()


def follow(path: Path) -> list[float]:
    """The CPU seconds of each poll that catches up with a followed file."""
    seconds = []
    with open_stream(path, follow=True) as stream:
        while stream.behind:
            start = time.process_time()
            stream.poll()
            seconds.append(time.process_time() - start)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("captures", type=Path)
    parser.add_argument("--times", type=int, default=10, help="how often to repeat each sample")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(
        "| format | file MB | packets | ms | x csiread | peak MB | x csiread | result MB "
        "| followed: ms | peak MB | longest poll ms |"
    )
    print("|---" * 11 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (header, reader) in SAMPLES.items():
            data = (arguments.captures / name).read_bytes()
            path = Path(folder, Path(name).name)
            path.write_bytes(data[:header] + data[header:] * arguments.times)
            capture = read(path)
            seconds, peak = measure(partial(read, path))
            peer_seconds, peer_peak = measure(partial(read_with_csiread, reader, path))
            stream_seconds, stream_peak = measure(partial(follow, path))
            print(
                f"| {capture.format} | {path.stat().st_size / 1e6:.2f} | {capture.csi.shape[2]:,} "
                f"| {seconds * 1e3:.0f} | {seconds / peer_seconds:.1f} | {peak / 1e6:.1f} "
                f"| {peak / peer_peak:.2f} | {capture.csi.nbytes / 1e6:.2f} "
                f"| {stream_seconds * 1e3:.0f} | {stream_peak / 1e6:.1f} "
                f"| {max(follow(path)) * 1e3:.0f} |"
            )


if __name__ == "__main__":
    main()
