"""A site with its captures read whole: `caim.read_site`."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from caim._files import StrPath
from caim.errors import blaming, holding_notes, warn
from caim.io.addresses import identity_of
from caim.io.capture import Capture, joined_packets, kind_of, with_packets
from caim.io.reading import read
from caim.site.model import Receiver, Site, Source
from caim.stream.finished import Finished
from caim.stream.moments import at_one_moment
from caim.stream.recording import Recording, calibrated, no_packets, scene_or_site, unread, wired
from caim.stream.site_sources import Inputs
from caim.stream.survey import codes_of


def read_site(path: StrPath, *, calibrate: bool = True) -> Recording:
    """Read a site file with its captures and calibration, or a scene file.

    Where the captures hold several transmitters, all arrays keep the one they hear most in common.

    Args:
        path: The file. Paths in a site file are relative to its folder.
        calibrate: Whether to load the calibration that the file names.

    Returns:
        The arrays with their samples, as `estimate` and `locate` take them.

    Example:
        >>> import caim
        >>> scene = caim.channel.simulate(caim.channel.paper_arrays(), bearing=175, snapshots=6)
        >>> caim.save_scene(scene, "scene.npz")
        >>> [csi.shape for csi in read_site("scene.npz").csi][0]
        (8, 1, 6)
    """
    return _with_captures(load_inputs(path, calibrate=calibrate)).with_refined_plan()


def load_inputs(path: StrPath, *, calibrate: bool = True) -> Inputs:
    """As `read_site`, but without opening a site file's captures."""
    site = scene_or_site(Path(path))
    if isinstance(site, Recording):
        return Inputs(site, None)
    empty = unread(site, [receiver.capture for receiver in site.receivers])
    return Inputs(calibrated(empty, site) if calibrate else empty, site)


def whole_of(inputs: Inputs) -> Recording:
    """The captures of one transmitter as one frame, which is a short one if an array moves."""
    whole = _with_captures(inputs)
    return at_one_moment(whole) if whole.routes else whole


def _with_captures(inputs: Inputs) -> Recording:
    if (site := inputs.described) is None:
        return inputs.site
    captures = recording_of(site, [receiver.capture for receiver in site.receivers]).captures
    return replace(inputs.site, captures=captures)


def recording_of(site: Site, files: Sequence[Source | None]) -> Recording:
    """Read one file for each of the site's arrays."""
    pairs = zip(site.receivers, files, strict=True)
    receivers = tuple(replace(own, capture=f, address=None) if f else own for own, f in pairs)
    inputs = Inputs(unread(site, files), replace(site, receivers=receivers))
    refuse_live(inputs)
    logs = [own.capture for own in receivers if "pattern" in own.options]
    if len(set(logs)) == len(logs) and not any(own.array.is_locator or own.id for own in receivers):
        with holding_notes() as notes:
            captures = tuple(_capture(site, own) for own in receivers)
        senders = (own.transmitter[0] for own in captures if own.transmitter is not None)
        if len({identity_of(str(sender)) for sender in senders}) < 2:
            for note in notes:
                warn(note)
            return replace(inputs.site, captures=captures)
    return recordings_of(inputs, by_address=False)[None]


def recordings_of(
    inputs: Inputs, by_address: bool, least_addresses: int = 0
) -> dict[str | None, Recording]:
    """Each transmitter's packets, in order of appearance; under None where none is told apart."""
    refuse_live(inputs)
    parts: dict[int, dict[int, list[Capture]]] = defaultdict(lambda: defaultdict(list))
    labels: dict[int, str | None] = {0: None}
    with ExitStack() as stack:
        finished = Finished(inputs, stack, by_address, least_addresses)
        for source in finished.sources:
            while pieces := finished.next_pieces(source):
                for index, piece in pieces:
                    for code, part in _by_tag(piece) if finished.by_address else [(0, piece)]:
                        parts[code][index].append(part)
                        if code and part.transmitter is not None:
                            labels.setdefault(code, str(part.transmitter[0]))
    silent = list(map(no_packets, inputs.site.arrays))
    return {
        labels[code]: replace(
            inputs.site,
            captures=tuple(_joined(own[i]) if i in own else none for i, none in enumerate(silent)),
        )
        for code, own in (parts or {0: {}}).items()
    }


def _by_tag(piece: Capture) -> list[tuple[int, Capture]]:
    codes = codes_of(piece)
    if isinstance(codes, int):
        return [(codes, piece)]
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return [(int(codes[own[0]]), with_packets(piece, own)) for own in sorted(groups, key=min)]


def _joined(pieces: list[Capture]) -> Capture:
    """Of a transmitter's data and control frames, the kind that there is most of."""
    kinds = defaultdict(list)
    for piece in pieces:
        kinds[kind_of(piece)].append(piece)
    return joined_packets(max(kinds.values(), key=lambda own: sum(p.packets for p in own)))


def refuse_live(inputs: Inputs) -> None:
    """For work that needs all of the captures."""
    for receiver in inputs.described.receivers if inputs.described else ():
        if receiver.address:
            raise ValueError(
                f"array {receiver.array.name!r}: its packets arrive on {receiver.address}, and "
                "never end; use caim track, or locate with --window, or record a log first"
            )
    if inputs.has_pipes:
        raise ValueError(
            "a capture is a pipe or device; save it to a file first, "
            "or use caim track, or locate with --window"
        )


def _capture(site: Site, receiver: Receiver) -> Capture:
    with blaming(f"{site.path}: array {receiver.array.name!r}"):
        if receiver.capture is None:
            raise ValueError('it has no capture; add capture = "FILE"')
        try:
            return wired(receiver, read(receiver.capture, **receiver.options))
        except OSError as error:
            raise ValueError(error) from None
