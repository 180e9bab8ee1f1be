"""The released home of `split_windows`."""

from caim.stream.windows import split_windows as split_windows
