"""Read damaged copies of files: python fuzz_readers.py COPIES FILE...

Prints each copy's name and outcome. Anything but a capture or a user's error ends the run.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from caim import CaimWarning
from caim.io import isolation
from caim.io.reading import read


def damaged(data, seed):
    rng = np.random.default_rng(seed)
    data = bytearray(data)
    # Sizes and counts gather near the start of a file.
    reach = len(data) if rng.random() < 0.5 else min(len(data), 400)
    at = int(rng.integers(1, reach))
    if seed % 4 == 0:
        del data[at:]
    elif seed % 4 == 1:
        for place in rng.integers(0, reach, rng.integers(1, 20)):
            data[place] = rng.integers(256)
    elif seed % 4 == 2:
        data[at : at + 4] = bytes([rng.choice([0, 0x7F, 0xFF])]) * 4
    else:
        del data[at : at + rng.integers(1, 50)]
    return data


def main(copies, paths):
    isolation.BASE_SECONDS = 10
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", CaimWarning)
    for path in paths:
        # A SigMF file needs its partner, so each file is damaged in place.
        options = {"speed": 343} if path.stem == "sound" else {}
        data, name = path.read_bytes(), read(path, **options).format
        for seed in range(copies):
            path.write_bytes(damaged(data, seed))
            print(path.name, seed, end=" ", flush=True)
            try:
                capture = read(path, format=name if seed % 3 else None, **options)
            except ValueError as error:
                if path.stem not in str(error):
                    raise
                print("refused")
            else:
                print("read" if capture.csi.ndim == 3 and capture.csi.size else "malformed")
        path.write_bytes(data)


if __name__ == "__main__":
    main(int(sys.argv[1]), [Path(name) for name in sys.argv[2:]])
