"""Senders' packet counters, with their wrap-around undone."""

from collections.abc import Hashable

BLUETOOTH_PERIOD = 2**16
# Phones draw new addresses all day, so readers forget the senders that are longest unheard.
MAX_TRANSMITTERS = 10_000
# A sender's counters that are told apart, and the step that takes up one of them again.
_MOST_COUNTERS, _RESUMING = 6, 32


def step(count: int, previous: int, period: int) -> int:
    """How far a counter moved; small steps back, as from retries, stay steps back."""
    if count >= period or previous >= period:
        return count - previous
    slack = period // 16
    return (count - previous + slack) % period - slack


class Counters:
    """A Wi-Fi sender counts each peer's and each traffic class's frames apart. So each number
    continues the counter that it is next to, whatever came between.
    """

    def __init__(self, period: int) -> None:
        self._period = period
        # Each sender's counters, the latest first.
        self._senders: dict[Hashable, list[int]] = {}

    def unwrap(self, sender: Hashable, number: int) -> int:
        """The value of a sender's next number."""
        period, senders = self._period, self._senders
        counters = senders[sender] = senders.pop(sender, [number])
        if len(senders) > MAX_TRANSMITTERS:
            del senders[next(iter(senders))]
        value = (
            number if number >= period else counters[0] + step(number, counters[0] % period, period)
        )
        if abs(value - counters[0]) <= period // 16:
            counters[0] = value
            return value
        for other in counters[1:]:
            if (moved := (number - other) % period) <= _RESUMING:
                counters.remove(other)
                value = other + moved
                break
        counters[:] = [value, *counters[: _MOST_COUNTERS - 1]]
        return value
