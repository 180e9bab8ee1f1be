"""Pictures of floor plans, and tags under ceiling locators, for the page and the figures."""

import numpy as np

import caim
from caim.picture import Picture

REGION = ((0, 20), (0, 10), 1)
LOCATORS = [
    caim.Array.locator(position=(x, y, 4), tilt=-90, orientation=7 * x, name=f"L{x}-{y}")
    for x in (3, 17)
    for y in (2, 8)
]
RED, WHITE = (255, 0, 0), (255, 255, 255)
# Places in the four quarters of the region, the top left one first.
QUARTERS = [(6, 7.3), (14, 7.3), (6, 2.7), (14, 2.7)]
KINDS = ("png", "jpg", "turned.jpg", "svg", "sized.svg")


def svg(inside="", size='viewBox="0 0 40 40"'):
    """White, with a red quarter at the top left."""
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" '
        f'xmlns:xlink="http://www.w3.org/1999/xlink" {size}>'
        f'<rect width="100%" height="100%" fill="white"/>'
        f'<rect width="50%" height="50%" style="fill: red"/>{inside}</svg>'
    )


def marked_plan(folder, kind, x=(0, 20), y=(0, 10)):
    """That picture in one of `KINDS`. It is square, so it must stretch."""
    from PIL import Image

    path = folder / f"plan.{kind}"
    image, exif = Image.new("RGB", (400, 400), WHITE), Image.Exif()
    image.paste(RED, (0, 0, 200, 200))
    if kind == "turned.jpg":
        image, exif[0x0112] = image.rotate(90), 6
    if kind.endswith("svg"):
        path.write_text(svg() if kind == "svg" else svg(size='width="10cm" height="100mm"'))
    else:
        image.save(path, exif=exif)
    return Picture(path, x, y)


def angles_of(place, locators=LOCATORS):
    """What the locators report of a tag at (x, y)."""
    x, y, z = np.transpose([([*place, 1] - each.centre) @ each.rotation for each in locators])
    azimuths, elevations = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).tolist()
    return [caim.Angles(*own, std=3.0) for own in zip(azimuths, elevations, strict=True)]


def point_at(place, label, time=0.0, detected=True):
    return caim.TrackPoint(
        time=time,
        label=label,
        detected=detected,
        position=np.array([*place, 1.0]),
        velocity=np.array([0.3, 0.4, 0]),
        covariance=np.diag([0.25, 0.16, 0]),
    )


def show(view, place, label):
    view.show([point_at(place, label)], label, angles_of(place), None)
