"""From a log's raw packets, as any reader gives them, to snapshots."""

from dataclasses import replace

import numpy as np

from caim.io.bluetooth.snapshots import without_tone
from caim.io.bluetooth.switching import Switching
from caim.io.capture import Capture
from caim.io.counters import BLUETOOTH_PERIOD
from caim.io.request import Request


def snapshots_of(request: Request, raw: Capture) -> Capture:
    """Remove the tone as the request's pattern says, if it has one."""
    if not request.pattern:
        if request.slot or request.polarisations:
            raise request.error("slot and polarisations describe a Bluetooth log; add its pattern")
        return raw
    if raw.csi.shape[1] > 1:
        raise request.error("a Bluetooth log has no subcarriers; check its columns or axes")
    numbers = raw.sequence
    if numbers is None:
        # Windows count these, as a packet gives several snapshots or none.
        raw = replace(raw, counts_rows=True)
        first = max(request.packets.start or 0, 0)
        numbers = first + (request.packets.step or 1) * np.arange(raw.csi.shape[2])
    elif numbers.max() < BLUETOOTH_PERIOD:
        numbers = np.unwrap(numbers, period=BLUETOOTH_PERIOD).astype(np.int64)
    try:
        switching = Switching(request.pattern, request.slot, request.polarisations or 1)
        return without_tone(replace(raw, sequence=numbers), switching, request.note)
    except ValueError as error:
        raise request.error(str(error)) from None
