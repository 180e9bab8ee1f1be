"""Ray-trace furnished rooms with Sionna RT, for tests that owe nothing to caim's own channel.

Usage: python benches/traced_rooms.py FOLDER [names]

Needs `pip install sionna-rt` and a recent LLVM: 19 works and 15 aborts. DRJIT_LIBLLVM_PATH picks
the library. Each room becomes FOLDER/name.npz, without noise:

    csi (point, array, element, subcarrier), source (point, 3)
    walk_csi (walk, frame, array, element, subcarrier), walk_source (walk, frame, 3), walk_time
    elements (array, element, 3), orientation (array,) in degrees, frequency (subcarrier,)
    size (3,), walls (wall, 2, 2) in order, inner (partition, 2, 2); furniture is not listed
"""

import argparse
import time
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np
from sionna import rt

LIGHT, CARRIER = 299_792_458.0, 5.5e9
FREQUENCY = CARRIER + 1.25e6 * (np.arange(64) - 31.5)
POINTS, WALKS, FRAMES, INTERVAL = 120, 2, 200, 0.2
DIFFUSE_RAYS = 1_000
# Metres. Sionna takes each surface for a slab, so a stud wall is its two boards together.
THICKNESS = {
    "concrete": 0.2,
    "brick": 0.24,
    "plasterboard": 0.025,
    "glass": 0.008,
    "wood": 0.03,
    "metal": 0.002,
    "ceiling_board": 0.015,
}

Point = tuple[float, float]
Box = tuple[str, float, float, float, float, float]  # material, x0, y0, x1, y1, top
Panel = tuple[str, Point, Point, float, float]  # material, start, end, top, bottom


@dataclass(frozen=True)
class Room:
    corners: Sequence[Point]  # counter-clockwise
    materials: Sequence[str]  # of the wall that starts at each corner
    height: float
    arrays: Sequence[tuple[float, float, float]]  # x, y and the bearing that it faces
    pattern: str
    array_height: float = 1.3
    source_height: float = 1.3
    ceiling: str = "concrete"
    inner: Sequence[tuple[Point, Point]] = ()  # plasterboard, floor to ceiling
    doors: Sequence[tuple[Point, Point]] = ()  # open, under a plasterboard lintel
    boxes: Sequence[Box] = ()
    tables: Sequence[Box] = ()  # only the top
    panels: Sequence[Panel] = ()  # hung on a wall
    scattering: float = 0.0  # the diffuse share of a reflection's amplitude
    rays: int = 30_000  # from each array; small faces need more

    @property
    def walls(self) -> np.ndarray:
        return np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1).astype(float)

    @property
    def partitions(self) -> np.ndarray:
        return np.array(self.inner, float).reshape(-1, 2, 2)

    @property
    def size(self) -> np.ndarray:
        return np.array([*np.max(self.corners, axis=0), self.height], float)

    def free(self, points: np.ndarray, margin: float) -> np.ndarray:
        """Which (N, 2) points are inside, `margin` off every wall and 0.3 m off the furniture."""
        corners = (self.walls - points[:, None, None]) @ [1, 1j]
        free = np.angle(corners[..., 1] / corners[..., 0]).sum(axis=1) > np.pi  # winding number
        for start, end in (*self.walls, *self.partitions):
            along = np.clip((points - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
            free &= np.hypot(*(start + along[:, None] * (end - start) - points).T) >= margin
        for _, x0, y0, x1, y1, _ in (*self.boxes, *self.tables):
            free &= np.hypot(*(points - np.clip(points, (x0, y0), (x1, y1))).T) >= 0.3
        return free


# fmt: off
ROOMS = {
    "office2": Room(
        [(0, 0), (16, 0), (16, 10), (0, 10)], ["concrete"] * 4, 3,
        [(7.2, 0.25, 78), (15.7, 6.1, 195), (8.9, 9.8, 262), (0.35, 3.4, 18)], "tr38901",
        inner=[((4.5, 10), (4.5, 6.4)), ((11.5, 0), (11.5, 3.5)), ((10.2, 7), (13.4, 7))],
        boxes=[("metal", 2, 0.05, 3.2, 0.55, 2), ("metal", 6.4, 5.2, 7.4, 5.8, 1.8),
               ("metal", 15.35, 1.2, 15.95, 2.6, 1.9), ("metal", 1.1, 8.2, 1.7, 9.4, 2.1)],
    ),
    "ell": Room(
        [(0, 0), (13, 0), (13, 5), (6, 5), (6, 11), (0, 11)], ["glass", *["brick"] * 5], 3.2,
        [(0.3, 3.1, 14), (12.75, 2.2, 170), (3.4, 10.7, 255), (7.6, 0.2, 112)], "dipole",
        array_height=1.5, source_height=1.2,
        tables=[("wood", 9, 3.4, 11, 4.3, 0.75), ("wood", 0.6, 7, 1.5, 9, 0.75),
                ("wood", 3, 1.5, 4.8, 2.4, 0.75), ("wood", 4.6, 7.8, 5.6, 9.4, 0.75)],
    ),
    "flat": Room(
        [(0, 0), (9, 0), (9, 7), (0, 7)], ["brick", "concrete", "brick", "concrete"], 2.6,
        [(0.15, 2.6, 12), (8.85, 1.5, 165), (2.1, 6.88, 285), (7.4, 6.8, 250)], "dipole",
        array_height=2.2, source_height=1.1,
        inner=[((5.4, 0), (5.4, 1)), ((5.4, 2.9), (5.4, 7)), ((0, 4.4), (3.7, 4.4)),
               ((4.6, 4.4), (5.4, 4.4)), ((5.4, 3.8), (6, 3.8)), ((6.9, 3.8), (9, 3.8))],
        doors=[((5.4, 1), (5.4, 2.9)), ((3.7, 4.4), (4.6, 4.4)), ((6, 3.8), (6.9, 3.8))],
        boxes=[("metal", 8.3, 3.05, 8.95, 3.7, 1.8), ("wood", 0.05, 5, 0.65, 6.6, 2),
               ("wood", 1.2, 0.05, 3.2, 0.5, 0.9)],
        tables=[("wood", 7.9, 4.6, 8.8, 6, 0.75)],
    ),
    "hall": Room(
        [(0, 0), (20, 0), (20, 20), (0, 20)], ["concrete"] * 4, 5,
        [(8.5, 0.3, 98), (19.6, 9, 160), (11.5, 19.7, 275), (0.25, 11, -15)], "tr38901",
        array_height=2.5, source_height=1.2, scattering=0.3,
        boxes=[*[("concrete", x, y, x + 0.5, y + 0.5, 5) for x in (6.4, 13.1) for y in (6.4, 13.1)],
               ("metal", 2, 15.5, 6, 16.3, 2.8), ("metal", 2, 18.2, 6, 19, 2.8),
               ("metal", 16.4, 1.5, 17.2, 5.5, 2.4), ("metal", 0.1, 2, 0.9, 6, 3)],
    ),
    "skewed": Room(
        [(0, 1.2), (9.8, 0), (12, 4.6), (7.4, 8), (1.5, 6.6)],
        ["concrete", "glass", "brick", "plasterboard", "brick"], 2.9,
        [(0.42, 1.5, 34), (11.1, 3.3, 168), (4.9, 7.15, 272), (6.3, 0.7, 100)], "iso",
        array_height=1.6, source_height=1.2, ceiling="ceiling_board",
        boxes=[("metal", 8.3, 5.6, 9.1, 6.1, 1.7), ("wood", 1.7, 4.9, 2.2, 6.1, 1.9)],
        tables=[("wood", 5, 3.5, 6.8, 4.4, 0.75)],
    ),
    "lab": Room(
        [(0, 0), (11, 0), (11, 6), (0, 6)], ["concrete", "brick", "plasterboard", "concrete"], 3,
        [(0.2, 3.3, -10), (10.7, 2.4, 200), (6.2, 5.85, 255), (4.1, 0.3, 70)], "tr38901",
        array_height=1.7, source_height=1.1, rays=100_000,
        boxes=[("metal", 0.6, 0.05, 2.4, 0.65, 2), ("metal", 7.6, 5.3, 8.3, 5.9, 2.1),
               ("metal", 8.5, 5.4, 9.7, 5.95, 1.8), ("metal", 5.1, 2.7, 5.7, 3.3, 1.6),
               ("metal", 10.3, 0.2, 10.9, 1.1, 1.9), ("metal", 6.6, 0.2, 7.1, 0.6, 1.35),
               ("metal", 2.4, 5.35, 3, 5.8, 1.3), ("wood", 0.05, 4.4, 0.5, 5.8, 2.2),
               ("wood", 4, 5.5, 5.2, 5.95, 1.9), ("wood", 10.45, 3.8, 10.95, 5.2, 2)],
        tables=[("wood", 1, 5.1, 3.8, 5.9, 0.9), ("wood", 5.4, 0.1, 9.4, 0.9, 0.9),
                ("metal", 3.2, 2.6, 5, 3.5, 0.85), ("wood", 5.8, 2.6, 7.4, 3.4, 0.9)],
    ),
    "classroom": Room(
        [(0, 0), (12.2, 0), (12.2, 8.8), (0, 8.8)],
        ["concrete", "concrete", "glass", "concrete"], 3.2,
        [(5.3, 0.2, 84), (11.95, 5.2, 192), (7.7, 8.55, 258), (0.25, 1.7, 24)], "dipole",
        array_height=2, source_height=1.1, rays=60_000,
        boxes=[("metal", 11.7, 0.6, 12.15, 1.8, 1.95), ("metal", 0.05, 7.3, 0.55, 8.3, 1.8)],
        tables=[("wood", 1.5, 5.6, 2.3, 7.2, 0.76),
                *[("wood", x, y, x + 0.55, y + 1.4, 0.74)
                  for x in (3.6, 5.5, 7.4, 9.3) for y in (1.2, 3.8, 6.4)]],
        panels=[("metal", (0.06, 2.6), (0.06, 6.2), 2.1, 0.9)],
    ),
    "suite": Room(
        [(0, 0), (17.8, 0), (17.8, 8.2), (0, 8.2)], ["brick"] * 4, 2.8,
        [(0.2, 3.3, 8), (10.4, 0.25, 104), (17.55, 4.9, 188), (7.9, 8, 282)], "tr38901",
        array_height=1.9, source_height=1.2,
        inner=[((5.6, 8.2), (5.6, 2.7)), ((12.9, 0), (12.9, 5.3))],
        boxes=[("metal", 1.3, 7.7, 2.5, 8.15, 1.9), ("metal", 12.35, 1.4, 12.85, 2.4, 1.35),
               ("metal", 15.2, 0.05, 16.8, 0.5, 2)],
    ),
}
# fmt: on


def surfaces(room: Room) -> Iterator[tuple[str, list]]:
    """The material and four corners of each surface."""

    def upright(start: Point, end: Point, top: float, bottom: float = 0) -> list:
        return [(*start, bottom), (*end, bottom), (*end, top), (*start, top)]

    def level(x0: float, y0: float, x1: float, y1: float, z: float) -> list:
        return [(x0, y0, z), (x1, y0, z), (x1, y1, z), (x0, y1, z)]

    yield "concrete", level(0, 0, *room.size[:2], 0)
    yield room.ceiling, level(0, 0, *room.size)
    for material, wall in zip(room.materials, room.walls, strict=True):
        yield material, upright(*wall, room.height)
    for wall in room.inner:
        yield "plasterboard", upright(*wall, room.height)
    for door in room.doors:
        yield "plasterboard", upright(*door, room.height, 2.05)
    for material, *panel in room.panels:
        yield material, upright(*panel)
    for material, *extent in (*room.boxes, *room.tables):
        if extent[-1] < room.height:
            yield material, level(*extent)
    for material, *extent, top in room.boxes:
        outline = [corner[:2] for corner in level(*extent, 0)]
        for side in range(4):
            yield material, upright(outline[side - 1], outline[side], top)


def build(room: Room) -> rt.Scene:
    """The scene, with one mesh for each material."""
    scene, quads = rt.load_scene(), list(surfaces(room))
    for name in sorted({material for material, _ in quads}):
        vertices = np.array([quad for material, quad in quads if material == name], np.float32)
        faces = 4 * np.arange(len(vertices))[:, None] + [0, 1, 2, 0, 2, 3]
        mesh = mi.Mesh(name, 4 * len(vertices), 2 * len(vertices))
        buffers = mi.traverse(mesh)
        buffers["vertex_positions"] = mi.Float(vertices.ravel())
        buffers["faces"] = mi.UInt32(faces.ravel().astype(np.uint32))
        buffers.update()
        slab = rt.ITURadioMaterial(f"{name}-slab", name, THICKNESS[name], room.scattering)
        scene.edit(add=rt.SceneObject(mesh, name, radio_material=slab))
    scene.frequency = CARRIER
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern=room.pattern, polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    return scene


def elements_of(room: Room) -> np.ndarray:
    """(array, element, 3): lines of eight, half a wavelength apart, across the way they face."""
    x, y, bearing = np.array(room.arrays, float).T[..., None]
    across = (np.arange(8) - 3.5) * LIGHT / CARRIER / 2 * 1j * np.exp(1j * np.radians(bearing))
    heights = np.full(across.shape, room.array_height)
    return np.stack([x + across.real, y + across.imag, heights], axis=-1)


def channels(paths: rt.Paths, elements: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """(source, array, element, subcarrier) from the kept paths to the arrays' centres.

    Each path is a spherical wave from its image, which lies one path length along its direction.
    """
    real, imaginary = (part.numpy()[:, 0, :, 0] for part in paths.a)
    gain, length = real + 1j * imaginary, LIGHT * paths.tau.numpy().astype(float)
    zenith, azimuth = paths.theta_t.numpy(), paths.phi_t.numpy()
    towards = [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    images = length[..., None] * np.stack(towards, axis=-1)
    offsets = elements - elements.mean(axis=1, keepdims=True)
    csi = np.zeros((len(gain), *elements.shape[:2], len(FREQUENCY)), np.complex64)
    for source, array in np.ndindex(csi.shape[:2]):
        own = source, array, kept[source, array]
        delay = np.linalg.norm(images[own] - offsets[array, :, None], axis=-1) / LIGHT
        # Turning from one subcarrier to the next saves 62 exponentials in 64.
        wave = gain[own] * np.exp(-2j * np.pi * FREQUENCY[0] * delay)
        turn = np.exp(-2j * np.pi * (FREQUENCY[1] - FREQUENCY[0]) * delay)
        for subcarrier in range(len(FREQUENCY)):
            csi[source, array, :, subcarrier] = wave.sum(axis=1)
            wave *= turn
    return csi


def trace(room: Room, sources: np.ndarray) -> np.ndarray:
    """The channels of (N, 3) sources. The arrays send, as rays then start from few places."""
    scene, elements, solver, csi = build(room), elements_of(room), rt.PathSolver(), []
    for index, (x, y, bearing) in enumerate(room.arrays):
        facing = [float(np.radians(bearing)), 0, 0]
        scene.add(rt.Transmitter(f"array{index}", [x, y, room.array_height], facing))
    # Sionna drops paths that collide in its hash table, so more rays mean fewer sources a call.
    for batch in np.array_split(sources, np.ceil(len(sources) * room.rays / 600_000)):
        for name in list(scene.receivers):
            scene.remove(name)
        for index, source in enumerate(batch):
            scene.add(rt.Receiver(f"source{index}", source.tolist()))
        paths = solver(scene, max_depth=4, samples_per_src=room.rays)
        csi.append(channels(paths, elements, paths.valid.numpy()))
        if room.scattering:
            # Every diffuse hit is a path of its own, so these get a pass with fewer rays.
            paths = solver(
                scene, max_depth=4, samples_per_src=DIFFUSE_RAYS, diffuse_reflection=True
            )
            diffuse = (paths.interactions.numpy() == rt.InteractionType.DIFFUSE).any(axis=0)
            csi[-1] += channels(paths, elements, paths.valid.numpy() & diffuse)
    return np.concatenate(csi)


def places(room: Room, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, 2) random points, at least 0.8 m from every wall."""
    points = rng.uniform(0, room.size[:2], (100 * count, 2))
    return points[room.free(points, 0.8)][:count]


def route(room: Room, rng: np.random.Generator) -> np.ndarray:
    """(frame, 2): a walk whose pace and rate of turn drift, which backs out of dead ends."""
    states: list[tuple[float, ...]] = []  # x, y, heading, rate of turn, speed
    while len(states) < FRAMES:
        if not states:
            states.append((*places(room, 1, rng)[0], rng.uniform(0, 2 * np.pi), 0, 1))
        x, y, heading, turn, speed = states[-1]
        turn = np.clip(0.8 * turn + rng.normal(0, 0.35), -1.5, 1.5)
        speed = 1 + 0.9 * (speed - 1) + rng.normal(0, 0.03)
        heading += turn * INTERVAL
        x, y = x + speed * INTERVAL * np.cos(heading), y + speed * INTERVAL * np.sin(heading)
        if room.free(np.array([[x, y]]), 0.7)[0]:
            states.append((x, y, heading, turn, speed))
        else:
            del states[-rng.geometric(0.2) :]
    return np.array(states)[:, :2]


def record(name: str) -> dict[str, np.ndarray]:
    """What a room's file holds. The name is the seed."""
    room, rng = ROOMS[name], np.random.default_rng(zlib.crc32(name.encode()))
    ground = np.concatenate([places(room, POINTS, rng), *(route(room, rng) for _ in range(WALKS))])
    sources = np.column_stack([ground, np.full(len(ground), room.source_height)])
    csi = trace(room, sources)
    return {
        "csi": csi[:POINTS],
        "source": sources[:POINTS],
        "walk_csi": csi[POINTS:].reshape(WALKS, FRAMES, *csi.shape[1:]),
        "walk_source": sources[POINTS:].reshape(WALKS, FRAMES, 3),
        "walk_time": INTERVAL * np.arange(FRAMES),
        "elements": elements_of(room),
        "orientation": np.array(room.arrays)[:, 2] % 360,
        "frequency": FREQUENCY,
        "size": room.size,
        "walls": room.walls,
        "inner": room.partitions,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(ROOMS)}; all by default")
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.names) - set(ROOMS)):
        parser.error(f"no room named {', '.join(unknown)}; choose from {', '.join(ROOMS)}")
    dr.set_thread_count(1)  # With more, the paths found depend on which thread comes first.
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or ROOMS:
        start, partial = time.perf_counter(), arguments.folder / f"{name}.partial"
        with partial.open("wb") as file:
            np.savez(file, **record(name))
        partial.replace(partial.with_suffix(".npz"))
        print(f"{name}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
