"""What a site file says. docs/captures.md lists the keys."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from caim._checks import as_count, as_finite, as_seconds, check_version, choose
from caim._files import StrPath
from caim._types import Floats
from caim.arrays import MOUNTING_KEYS, Array, as_point
from caim.earth import Origin
from caim.errors import blaming, warn
from caim.geometry import from_compass
from caim.io.addresses import identity_of, is_address, is_broker, split_address, split_broker
from caim.io.reading import options_of
from caim.io.request import OPTIONS
from caim.io.routes import read_route
from caim.observations import as_arrays, label_of
from caim.picture import Picture
from caim.plan import Plan
from caim.region import RegionLike, as_region
from caim.route import Route
from caim.site import floor_plan, places
from caim.site.floor_plan import PICTURE_KEYS, WALL_KEYS
from caim.site.hints import degrees_hint, length_hint, radians_hint, typed_angles, walls_hint
from caim.site.places import PLACE_KEYS, Place
from caim.site.syntax import checked_table, load_toml

# Version 2 added the options of Bluetooth logs and raw IQ, lists of files as one capture, UDP,
# and a reference's elevation. Version 3 added locators, MQTT, the floor plan, walls,
# tags' names, places on the Earth and routes.
VERSION = 3
# One file, or raw IQ in a file for each channel.
Source = Path | tuple[Path, ...]
# Keys that the top of the file may give for every array.
_SHARED = ("carrier", "calibration", "sign", "read", "capture", "std", "route")
_WHOLE = ("version", "angles", "region", "origin")
_SITE_KEYS = (*_WHOLE, "plan", "tags", "array", "reference", *_SHARED)
# Metres from its GPS receiver, beyond which an array is not on the vehicle.
_LONGEST_VEHICLE = 400
_LAYOUTS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "line": (Array.ula, ("count", "spacing")),
    "circle": (Array.uca, ("count", "radius")),
    "kraken": (Array.kraken, ("radius",)),
    "panel": (Array.ura, ("rows", "columns", "spacing")),
    "custom": (Array, ("elements",)),
    "locator": (Array.locator, ()),
}
_LAYOUT_ALIASES = {"ula": "line", "uca": "circle", "ura": "panel"}
_DIMENSIONS = tuple(dict.fromkeys(key for _, keys in _LAYOUTS.values() for key in keys))
_WIRING = ("id", "element_order", "clock_offset", "format", "command")
_ARRAY_KEYS = (*MOUNTING_KEYS, *PLACE_KEYS, "layout", *_DIMENSIONS, *_WIRING, *_SHARED)


@dataclass(frozen=True)
class Receiver:
    """An array, and how its files map onto it.

    Attributes:
        options: For `caim.read`.
        order: For each element, the capture's antenna.
        conjugate: The files have the opposite sign convention, of phase or of azimuth.
        clock_offset: Seconds to add to the files' timestamps.
        address: Where its packets arrive, in place of a `capture`.
        command: A text to send from there at the start, and the address to send it to.
        id: What its source calls it, if not by its name.
        std: Degrees, of a locator's angles that state none.
        place: Where it stands, if that was given in degrees.
        route: That of its vehicle, on which `array` is then mounted; it is read from `route_file`.
    """

    array: Array
    capture: Source | None
    options: dict[str, Any]
    order: tuple[int, ...] | None
    conjugate: bool
    clock_offset: float
    calibration: Path | None
    address: str | None = None
    command: tuple[str, str] | None = None
    id: str | None = None
    std: float | None = None
    place: Place | None = None
    route: Route | None = None
    route_file: Path | None = None


@dataclass(frozen=True)
class Reference:
    """A capture file for each array, of a source at a known position or bearing."""

    captures: tuple[Source, ...]
    position: Floats | None
    bearing: float | None
    elevation: float = 0.0


@dataclass(frozen=True)
class Site:
    """A checked site file. Its angles are converted to caim's; `compass` says what it used.

    Places in degrees are converted to metres in the plane of `origin`. Where the file has walls
    and no limits in x and y, `region` is the box round the walls.
    """

    path: Path
    receivers: tuple[Receiver, ...]
    region: RegionLike | None
    references: tuple[Reference, ...]
    compass: bool
    picture: Picture | None = None
    names: dict[str, str] = field(default_factory=dict)
    origin: Origin | None = None
    plan: Plan | None = None

    @property
    def arrays(self) -> tuple[Array, ...]:
        """In the file's order."""
        return tuple(receiver.array for receiver in self.receivers)

    @property
    def files(self) -> tuple[Path, ...]:
        """The site file, and every capture, calibration and route that it names."""
        own = (file for r in self.receivers for file in (r.capture, r.calibration, r.route_file))
        known = (file for reference in self.references for file in reference.captures)
        return files_of([self.path, *own, *known, self.picture.path if self.picture else None])


def files_of(sources: Iterable[Source | None]) -> tuple[Path, ...]:
    """Every file among these."""
    listed = (each if isinstance(each, tuple) else (each,) for each in sources if each)
    return tuple(file for files in listed for file in files)


def load_site(path: StrPath) -> Site:
    """Read and check a site file, without opening its captures."""
    file = Path(path)
    content = load_toml(file)
    with blaming(file):
        stated = next((v for key, v in content.items() if key.lower() == "version"), VERSION)
        check_version(VERSION if stated in (1, 2) else stated, VERSION, "site")
        _refuse_stray_walls(content)
        top = checked_table(content, _SITE_KEYS, "the site")
        conventions = ("counter-clockwise", "compass")
        keys = {key.lower() for table in (top, *_tables(top, "array")) for key in table}
        usual = conventions[bool(keys & {"latitude", "route"})]
        compass = choose(top.get("angles", usual), conventions, "angles") == "compass"
        routes = cache(read_route)
        receivers = tuple(
            _receiver(entry, index, top, file.parent, compass, routes)
            for index, entry in enumerate(_tables(top, "array"))
        )
        if not receivers:
            raise ValueError("it has no arrays; add an [[array]] table for each")
        arrays = as_arrays([receiver.array for receiver in receivers])
        names = [str(array.name) for array in arrays]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two arrays are named {twice[0]!r}; give each its own name")
        ids = [(r.address or r.capture, identity_of(r.id)) for r in receivers if r.id]
        if same := [own[1] for own in ids if ids.count(own) > 1]:
            raise ValueError(f"two arrays have the id {same[0]!r}; give each its locator's own")
        typed = typed_angles(arrays, compass)
        plane = _plane(top, receivers)
        receivers = tuple(_in_plane(own, plane, compass) for own in receivers)
        arrays, references = tuple(own.array for own in receivers), []
        for number, entry in enumerate(_tables(top, "reference"), 1):
            with blaming(f"reference {number}"):
                references.append(_reference(entry, arrays, file.parent, compass, plane))
        picture = plan = None
        if "plan" in top:
            plane.check_metres("[plan]", "remove it")
            table = checked_table(top["plan"], (*PICTURE_KEYS, *WALL_KEYS), "[plan]")
            picture, plan = _picture(table, file.parent), _plan(table, receivers, stated)
        region, box = None, floor_plan.box_round(plan, arrays)
        if "region" in top or box:
            region = _region(top.get("region", {}), arrays, plane, box)
        tags = _tag_names(top.get("tags", {}))
    site = Site(
        file, receivers, region, tuple(references), compass, picture, tags, plane.origin, plan
    )
    lengths = walls_hint(plan, arrays) if plan else None
    if not any(own.place or own.route for own in receivers):
        lengths = degrees_hint(arrays) or lengths or length_hint(arrays, region)
    for hint in filter(None, [radians_hint(typed), lengths]):
        warn(f"{file}: {hint}")
    return site


def _plane(top: dict[str, Any], receivers: tuple[Receiver, ...]) -> places.Plane:
    """That of the stated origin, or else of the middle of the places in degrees."""
    if "origin" in top:
        return places.Plane(places.stated_origin(top["origin"]), is_stated=True)
    known = [[own.place[:2]] for own in receivers if own.place]
    routes = (own.route for own in receivers if own.route and own.route.is_geographic)
    known += [own.places[:: len(own) // 100 + 1].tolist() for own in routes]
    return places.Plane(places.middle_of(np.vstack(known)) if known else None, is_stated=False)


def _in_plane(own: Receiver, plane: places.Plane, compass: bool) -> Receiver:
    if plane.origin is None:
        return own
    with blaming(f"array {own.array.name!r}"):
        if own.route is None:
            if own.place is None:
                plane.check_metres("its position", "give its latitude and longitude")
            return replace(own, array=places.standing(own.array, own.place, plane.origin, compass))
        if not own.route.is_geographic:
            plane.check_metres("its route", "give that latitudes and longitudes")
    return own


def _tables(top: dict[str, Any], key: str) -> list[Any]:
    entries = top.get(key, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError(f"start each {key} with a line [[{key}]], in double brackets")
    return entries


def _receiver(
    entry: dict[str, Any],
    index: int,
    top: dict[str, Any],
    folder: Path,
    compass: bool,
    routes: Callable[[Path], Route],
) -> Receiver:
    name = str(next((v for k, v in entry.items() if k.lower() == "name"), "")).strip()
    name = name or f"array{index + 1}"
    with blaming(f"array {name!r}"):
        if stray := {key.lower() for key in entry} & set(_WHOLE):
            raise ValueError(
                f"{stray.pop()} belongs to the site; move it above the first [[array]]"
            )
        if stray := {key.lower() for key in entry} & (OPTIONS.keys() - set(_ARRAY_KEYS)):
            key = min(stray)
            raise ValueError(f"{key} is an option of the reader; write read = {{ {key} = ... }}")
        _refuse_stray_walls(entry)
        own = checked_table(entry, _ARRAY_KEYS, "[[array]]") | {"name": name}
        options = checked_table(top.get("read", {}), OPTIONS, "[read]")
        options |= {"carrier": top["carrier"]} if "carrier" in top else {}
        options |= checked_table(own.get("read", {}), OPTIONS, "[array.read]")
        options |= {key: own[key] for key in ("carrier", "format") if key in own}
        for key in options.keys() & OPTIONS.keys():
            OPTIONS[key](options[key])
        place = places.place_of(own)
        if place and "route" in own:
            raise ValueError("it has a place and a route; keep the route only if it moves")
        stated = None if place else own.get("route", top.get("route"))
        track = None if stated is None else _path(stated, folder, "route")
        if compass and "orientation" not in own and not track:
            raise ValueError("it has no orientation; give the compass bearing that it faces")
        if compass:
            # On a vehicle it counts from straight ahead, which is +x.
            facing = as_finite(own.get("orientation", 0), "orientation")
            own["orientation"] = 0 - facing if track else from_compass(facing)
        array, address = _array(own), None
        if track and np.abs(array.position[:2]).max() > _LONGEST_VEHICLE:
            raise ValueError(
                "with a route, position is in metres ahead and to the left of the GPS antenna; "
                "correct it, or give the route only to the arrays that move"
            )
        if "std" in own and not array.is_locator:
            raise ValueError("std is that of a locator's angles; remove it")
        own = {
            key: top[key] for key in ("sign", "calibration", "capture", "std") if key in top
        } | own
        if is_address(own.get("capture")) or is_broker(own.get("capture")):
            (split_broker if is_broker(own["capture"]) else split_address)(own["capture"])
            address = own.pop("capture").strip()
        if array.is_locator:
            # What the site says of samples is for its other arrays.
            shared = checked_table(top.get("read", {}), OPTIONS, "[read]").keys() | {"carrier"}
            unused = (
                shared
                - set(options_of("angles"))
                - checked_table(own.get("read", {}), OPTIONS, "").keys()
            )
            options = {"format": "angles"} | {k: v for k, v in options.items() if k not in unused}
        elif is_broker(address) and "pattern" not in options:
            raise ValueError(
                'a broker carries angles, for layout = "locator", or Bluetooth samples, '
                "for an array with read = { pattern = [...] }"
            )
        return Receiver(
            array,
            options=options,
            order=_order(own["element_order"], array, index) if "element_order" in own else None,
            conjugate=_is_negative(own.get("sign", 1)),
            clock_offset=as_seconds(own.get("clock_offset", 0), "clock_offset in seconds"),
            capture=_source(own["capture"], folder, "capture") if "capture" in own else None,
            calibration=_path(own["calibration"], folder, "calibration")
            if "calibration" in own
            else None,
            address=address,
            command=_command(own["command"], address) if "command" in own else None,
            id=OPTIONS["locator"](own["id"]) if "id" in own else None,
            std=as_finite(own["std"], "std in degrees", 1e-6, 180) if "std" in own else None,
            place=place,
            route=_route(track, routes) if track else None,
            route_file=track,
        )


def _route(path: Path, routes: Callable[[Path], Route]) -> Route:
    try:
        return routes(path)
    except OSError as error:
        raise ValueError(error) from None


def _command(table: object, address: str | None) -> tuple[str, str]:
    own = checked_table(table, ("text", "to"), "command")
    if address is None or not all(isinstance(own.get(key), str) for key in ("text", "to")):
        raise ValueError(
            'command goes with capture = "udp://HOST:PORT", and is written '
            '{ text = "feitcsi ...", to = "udp://RECEIVER:8008" }'
        )
    split_address(own["to"])
    return own["text"], own["to"]


def _array(own: dict[str, Any]) -> Array:
    stated = str(own.get("layout", "custom" if "elements" in own else "line"))
    layout = _LAYOUT_ALIASES.get(stated.lower()) or choose(stated, _LAYOUTS, "layout")
    build, needed = _LAYOUTS[layout]
    needed += ("count",) * (layout == "kraken" and "count" in own)
    for key in _DIMENSIONS:
        if (key in own) != (key in needed):
            fix = f"remove {key}" if key in own else f"add {key}"
            raise ValueError(
                f"a {layout} layout takes {' and '.join(needed) or 'no dimensions'}; {fix}"
            )
    return build(*(own[key] for key in needed), **{k: own[k] for k in MOUNTING_KEYS if k in own})


def _order(value: object, array: Array, index: int) -> tuple[int, ...] | None:
    if isinstance(value, str):
        reverse = choose(value, ("normal", "reversed"), "element_order") == "reversed"
        return tuple(range(len(array)))[::-1] if reverse else None
    entries = value if isinstance(value, list) else []
    order = tuple(as_count(entry, "an entry of element_order", 0) for entry in entries)
    if len(set(order)) != len(order) or len(order) != len(array):
        raise ValueError(
            f'element_order must be "reversed", or list a different antenna of the capture, from '
            f"0, for each of the {len(array)} elements of {label_of(array, index)}"
        )
    return order


def _is_negative(sign: object) -> bool:
    if str(sign) not in {"1", "+1", "+", "1.0", "-1", "-", "-1.0"}:
        raise ValueError(
            f"sign must be 1, or -1 for conjugated samples or clockwise angles, not {sign!r}"
        )
    return str(sign).startswith("-")


def _source(value: object, folder: Path, what: str) -> Source:
    if isinstance(value, list) and value:
        return tuple(_path(each, folder, what) for each in value)
    return _path(value, folder, what)


def _path(value: object, folder: Path, what: str) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{what} must be a file name in quotes, not {value!r}")
    if re.search("[\x00-\x1f]", value):
        raise ValueError(f"{what} {value!r} has an escape in it; use single quotes, or write /")
    return folder / Path(value.strip().replace("\\", "/")).expanduser()


def _region(
    table: object, arrays: tuple[Array, ...], plane: places.Plane, box: list[Any] | None
) -> Floats:
    limits = (
        {} if isinstance(table, list) else checked_table(table, (*"xyz", *PLACE_KEYS), "region")
    )
    if limits.keys() & set(PLACE_KEYS):
        with blaming("region"):
            return as_region(places.box_of(limits, plane.for_degrees()), arrays).limits
    plane.check_metres("the region", "give it as { latitude = [...], longitude = [...] }")
    if not isinstance(table, list):
        limits = dict(zip("xy", box or (), strict=False)) | limits
        if not {"x", "y"} <= limits.keys():
            raise ValueError(
                "region needs x and y, as in { x = [0, 20], y = [0, 12] }, "
                "unless walls surround an array"
            )
        table = [limits[axis] for axis in "xyz" if axis in limits]
    return as_region(table, arrays).limits


def _picture(own: dict[str, Any], folder: Path) -> Picture | None:
    if own and not own.keys() & set(PICTURE_KEYS):
        return None
    x, y = floor_plan.picture_edges(own)
    return Picture(_path(own["picture"], folder, "picture"), x, y)


def _plan(own: dict[str, Any], receivers: tuple[Receiver, ...], version: int) -> Plan | None:
    if not own.keys() & set(WALL_KEYS):
        return None
    with blaming("[plan]"):
        if version < VERSION:
            raise ValueError(f"walls came with site format {VERSION}; write version = {VERSION}")
        if any(receiver.route for receiver in receivers):
            raise ValueError("walls serve only arrays that stand; remove them, or the route")
        return floor_plan.plan_of(own, [receiver.array for receiver in receivers])


def _refuse_stray_walls(table: dict[str, Any]) -> None:
    if stray := {key.lower() for key in table} & set(WALL_KEYS):
        raise ValueError(f"{min(stray)} belongs to the plan; put it under a line [plan]")


def _tag_names(table: object) -> dict[str, str]:
    if not isinstance(table, dict) or not all(isinstance(n, str) for n in table.values()):
        raise ValueError('[tags] takes a line for each tag, as in "aa:bb:cc:00:00:01" = "forklift"')
    names: dict[str, str] = {}
    for tag, name in table.items():
        if names.setdefault(identity_of(tag), name) != name:
            raise ValueError(f"[tags] names {tag} twice, in different spellings; keep one")
    return names


def _reference(
    entry: object, arrays: tuple[Array, ...], folder: Path, compass: bool, plane: places.Plane
) -> Reference:
    keys = ("position", *PLACE_KEYS, "bearing", "elevation", "captures")
    own, names = checked_table(entry, keys, "[[reference]]"), [str(each.name) for each in arrays]
    if place := places.place_of(own):
        own["position"] = places.point_of(place, plane.for_degrees())
    elif "position" in own:
        plane.check_metres("its position", "give its latitude and longitude")
    if ("position" in own) == ("bearing" in own):
        raise ValueError("give the source's position or its bearing, and not both")
    if "position" in own and "elevation" in own:
        raise ValueError("elevation goes with a bearing; give a position its height as z")
    files = own.get("captures")
    files = [files] * len(names) if isinstance(files, str) else files
    if isinstance(files, dict):
        named = files if files.keys() <= set(names) else checked_table(files, names, "captures")
        files = [named[name] for name in names if name in named]
    if not isinstance(files, list) or len(files) != len(names):
        raise ValueError(f"captures must name one file for each of {', '.join(names)}")
    bearing = as_finite(own["bearing"], "bearing") if "bearing" in own else None
    if compass and bearing is not None:
        bearing = from_compass(bearing + places.north_among(arrays, plane.origin))
    return Reference(
        tuple(_source(file, folder, "a capture") for file in files),
        as_point(own["position"], "position") if "position" in own else None,
        bearing,
        as_finite(own.get("elevation", 0), "elevation", -89, 89),
    )
