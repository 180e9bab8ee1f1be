"""A site with moving arrays at one moment, at which they stand as any others do."""

from dataclasses import replace

import numpy as np

from caim.errors import blaming, warn
from caim.geometry import direction, from_compass
from caim.observations import label_of
from caim.outdoors.moving import NO_HEADINGS, check_overlap
from caim.site.places import region_round
from caim.stream.lines import USUAL_WINDOW, times_of
from caim.stream.recording import Recording

# Raw samples each have a time, and so many stand for them all.
_MOST_TIMES = 20_000


def at_one_moment(whole: Recording) -> Recording:
    """The window in the middle of what the first moving array heard on its route."""
    known = []
    for index, route in enumerate(whole.routes):
        if route and whole.captures[index].packets:
            times, label = times_of(whole, index), label_of(whole.arrays[index], index)
            times = times[:: len(times) // _MOST_TIMES + 1]
            with blaming(label):
                check_overlap(route, times)
                known.append(times[np.isfinite(route.poses(times)[1])])
                if not len(known[-1]):
                    raise ValueError(NO_HEADINGS)
            if lost := len(times) - len(known[-1]):
                warn(f"{label}: {lost / len(times):.2%} of its packets have no pose on its route")
    if not known:
        raise ValueError("no array that moves has a packet; check the captures")
    moment = float(np.sort(known[0])[len(known[0]) // 2])
    packets = [
        slice(None) if own.timestamps is None else abs(own.timestamps - moment) <= USUAL_WINDOW / 2
        for own in whole.captures
    ]
    return _posed(whole.with_packets(packets), moment)


def _posed(recording: Recording, moment: float) -> Recording:
    """With each array where it was then. One whose pose is unknown has no packets."""
    arrays, packets, origin = list(recording.arrays), [], recording.origin
    for index, route in enumerate(recording.routes):
        packets.append(slice(None))
        if route is None:
            continue
        (place,), (heading,) = route.poses(moment)
        if np.isnan(heading):
            place, heading, packets[-1] = route.places[0], 0.0, slice(0)
        if origin and route.is_geographic:
            place, heading = origin.points(place), heading + origin.north(place)
        own, ahead = arrays[index], from_compass(float(heading))
        position = [*place, 0] + own.position @ direction([ahead, ahead + 90, 0], [0, 0, 90])
        arrays[index] = replace(own, position=position, orientation=own.orientation + ahead)
    region = region_round(arrays) if recording.region is None else recording.region
    # Arrays on one vehicle share a bearing, and their rays do not cross.
    is_one = len(set(recording.routes)) == 1
    return replace(
        recording.with_packets(packets), arrays=tuple(arrays), region=None if is_one else region,
        routes=(), moment=moment,
    )  # fmt: skip
