"""The released home of `open_stream`."""

from caim.stream.open_stream import open_stream as open_stream
