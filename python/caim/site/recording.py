"""The released home of `read_site`."""

from caim.stream.recording import Recording as Recording
from caim.stream.whole import read_site as read_site
