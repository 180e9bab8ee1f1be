"""The arrays of a site or a scene with their samples, ready for the estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from caim._text import is_text
from caim.arrays import Array
from caim.calibration.model import Calibration, Correction
from caim.earth import Origin
from caim.errors import blaming, warn
from caim.io.addresses import identity_of
from caim.io.bearings.reading import refuse_log
from caim.io.capture import Capture, with_packets
from caim.io.reading import format_of, head_of
from caim.io.scene import is_scene, load_scene
from caim.observations import observe
from caim.picture import Picture
from caim.plan import Plan
from caim.region import RegionLike
from caim.route import Route
from caim.scene import Scene
from caim.site.model import Receiver, Site, Source, files_of, load_site
from caim.site.places import region_round
from caim.stream.reports import angles_of


@dataclass(frozen=True, eq=False)
class Recording:
    """What `caim.read_site` returns.

    Attributes:
        arrays, csi, frequency, region, calibration: The arguments of `estimate` and `locate`.
        captures: One per array, in its element order and caim's sign convention.
        compass: The file gives compass bearings.
        truth: The scene, where the file is one.
        files: All that was read.
        picture: The floor plan, for the figures of `caim.plots`.
        names: The names that the site gives its tags; `name_of` looks one up.
        is_mixed: Angles without a tag may be of several sources, also if their times differ.
        origin: Where on the Earth its metres count from, if the file says. `origin.places` gives
            the latitude and longitude of a position's x and y.
        routes: If any array moves, each one's `Route` or None, as `caim.locate_moving` takes them.
            Such an array's position and orientation are its mounting on the vehicle.
        moment: The time at which moving arrays were where `arrays` has them, if they are posed.
        plan: The walls, for `plan=`; as the calibration refined them, if it did.
    """

    arrays: tuple[Array, ...]
    captures: tuple[Capture, ...]
    region: RegionLike | None = None
    calibration: Calibration | None = None
    compass: bool = False
    truth: Scene | None = None
    files: tuple[Path, ...] = ()
    picture: Picture | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    is_mixed: bool = False
    origin: Origin | None = None
    routes: tuple[Route | None, ...] = ()
    moment: float | None = None
    plan: Plan | None = None

    @property
    def csi(self) -> list[Any]:
        """Each array's samples. For a locator, its `Angles` or None."""
        return [
            angles_of(c, self.is_mixed)
            if c.angles is not None
            else c.csi
            if c.packet_frequency is None
            else c.csi[:, 0]
            for c in self.captures
        ]

    @property
    def frequency(self) -> list[Any]:
        """Each array's frequencies."""
        return [
            c.frequency if c.packet_frequency is None else c.packet_frequency for c in self.captures
        ]

    def with_region(self) -> "Recording":
        """With a region round the arrays, if they stand apart on the Earth and there is none."""
        is_open = self.origin and self.region is None and self.moment is None
        if not is_open or len(self.arrays) < 2:
            return self
        return replace(self, region=region_round(self.arrays))

    def with_refined_plan(self) -> "Recording":
        """With the calibration's walls, if they are the site's own, refined."""
        if self.plan is None or self.calibration is None or not (refined := self.calibration.plan):
            return self
        if self.plan.walls in (refined.walls, (self.calibration.stated_plan or refined).walls):
            return replace(
                self, plan=replace(self.plan, walls=refined.walls, strengths=refined.strengths)
            )
        warn(
            "the site's walls have changed since the calibration, so they are used as the site "
            "gives them; run caim calibrate again to refine them"
        )
        return self

    def name_of(self, tag: str) -> str:
        """A tag's name, however its address is spelled; empty if it has none."""
        return self.names.get(identity_of(tag), "") if self.names else ""

    def with_packets(self, packets: Sequence[Any]) -> "Recording":
        """Keep some packets of each array, given by a slice or by indices."""
        return replace(self, captures=tuple(map(with_packets, self.captures, packets)))

    def thinned(self, most: int) -> "Recording":
        """Keep at most so many evenly spread packets of each array."""
        steps = [-(-capture.csi.shape[2] // most) for capture in self.captures]
        return self.with_packets([slice(None, None, max(step, 1)) for step in steps])


def scene_or_site(file: Path) -> Recording | Site:
    """A scene with its samples, or a site file without them."""
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist; caim init writes a site file")
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; give a site file, which caim init writes")
    # A pipe can be read only once, so it goes straight to the site's parser.
    if file.is_file():
        if is_scene(file):
            return replace(from_scene(load_scene(file)), files=(file,))
        _refuse_other_files(file)
    return load_site(file)


def calibrated(recording: Recording, site: Site) -> Recording:
    """With the calibration that the site file names."""
    named = (receiver.calibration for receiver in site.receivers if receiver.calibration)
    return replace(recording, calibration=_calibration(site), files=(*recording.files, *named))


def _refuse_other_files(file: Path) -> None:
    refuse_log(file)
    head = head_of(file)
    if file.suffix.lower() == ".gpx":
        raise ValueError(
            f"{file} is a route, which holds no bearings; join it to what the array recorded: "
            f"caim init --captures FILE --route {file}"
        )
    if file.suffix.lower() != ".toml" and format_of(head) not in {None, "csv"}:
        raise ValueError(
            f"{file} is a capture, which does not say where its antennas are; "
            f"describe them in a site file: caim init --captures {file}"
        )
    if not is_text(head):
        raise ValueError(f"{file} is no site file, scene or capture; caim init writes a site file")


def from_scene(scene: Scene) -> Recording:
    """A scene's samples as captures."""
    observe(scene.arrays, scene.csi, scene.frequency)
    hertz, captures = np.atleast_1d(scene.frequency).astype(float), []
    carrier = float(hertz.mean())
    for csi in scene.csi:
        if csi.ndim == 3:
            captures.append(Capture(csi, hertz, carrier=carrier))
        else:
            hops = hertz if len(hertz) > 1 else None
            samples = csi.reshape(len(csi), 1, -1)
            captures.append(Capture(samples, np.array([carrier]), None, carrier, hops))
    return Recording(scene.arrays, tuple(captures), scene.region, truth=scene)


def unread(site: Site, files: Sequence[Source | None]) -> Recording:
    """All that a site file says, and no captures."""
    routes, tracks = zip(*((own.route, own.route_file) for own in site.receivers), strict=True)
    named = files_of([site.path, *files, *tracks, site.picture.path if site.picture else None])
    return Recording(
        site.arrays, (), site.region, None, site.compass, None, named, site.picture, site.names,
        origin=site.origin, routes=routes if any(routes) else (), plan=site.plan,
    )  # fmt: skip


def no_packets(array: Array) -> Capture:
    """The capture of an array that heard nothing."""
    angles = np.empty((0, 3)) if array.is_locator else None
    frequency = None if array.is_locator else np.ones(1)
    return Capture(np.empty((len(array), 1, 0), complex), frequency, angles=angles)


def wired(receiver: Receiver, capture: Capture) -> Capture:
    """A receiver's packets in its array's element order, caim's sign and the site's time."""
    if capture.timestamps is not None and receiver.clock_offset:
        capture = replace(capture, timestamps=capture.timestamps + receiver.clock_offset)
    if capture.angles is not None and receiver.array.is_locator:
        if receiver.conjugate or receiver.std is not None:
            angles = capture.angles * [-1 if receiver.conjugate else 1, 1, 1]
            angles[np.isnan(angles[:, 2]), 2] = receiver.std or np.nan
            capture = replace(capture, angles=angles)
        return capture
    file = receiver.address or ", ".join(map(str, files_of([receiver.capture])))
    if capture.angles is not None:
        raise ValueError(f'{file} holds angles, not samples; give the array layout = "locator"')
    if receiver.array.is_locator:
        raise ValueError(
            f"{file} holds samples, not angles; give the array the layout of its antennas"
        )
    if capture.frequency is None:
        raise ValueError(f"{file} does not state its carrier; add it in hertz: carrier = 5.32e9")
    antennas, elements, order = len(capture.csi), len(receiver.array), receiver.order
    if antennas == 1:
        raise ValueError(
            f"{file} has one antenna, and direction shows only in the phase between antennas; "
            "capture two or more on one receiver"
        )
    if order is not None and max(order) >= antennas:
        raise ValueError(
            f"element_order names antenna {max(order)}, but {file} has {antennas}, counted from 0"
        )
    if order is None and antennas != elements:
        raise ValueError(
            f"its layout has {elements} elements but {file} has {antennas} antennas; correct the "
            "layout, pick antennas with element_order, or name the axes under [array.read]"
        )
    if order is None and not receiver.conjugate:
        return capture
    csi = capture.csi if order is None else capture.csi[list(order)]
    return replace(capture, csi=csi.conj() if receiver.conjugate else csi)


def _calibration(site: Site) -> Calibration | None:
    """One calibration from the files that the arrays name."""
    loaded: dict[Path, Calibration] = {}
    for file in filter(None, (receiver.calibration for receiver in site.receivers)):
        if not file.exists():
            raise FileNotFoundError(
                f"{site.path}: the calibration {file} does not exist; make it with caim calibrate"
            )
        loaded[file] = loaded.get(file) or Calibration.load(file)
    corrections = []
    for index, receiver in enumerate(site.receivers):
        array, count = receiver.array, len(receiver.array)
        correction = Correction(None, (0.0,) * count, (1.0,) * count)
        if receiver.calibration is not None:
            own = loaded[receiver.calibration]
            place = (0, 1) if len(own.corrections) == 1 else (index, len(site.receivers))
            with blaming(receiver.calibration):
                correction = own.correction_for(array, *place)
        corrections.append(replace(correction, name=array.name))
    if not loaded:
        return None
    frequency = float(np.mean([each.frequency for each in loaded.values()]))
    walls = max(loaded.values(), key=lambda each: each.plan is not None)
    return Calibration(
        tuple(corrections), frequency, plan=walls.plan, stated_plan=walls.stated_plan
    )
