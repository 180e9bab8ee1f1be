"""Outdoor fixes made by hand, so that what shows them is tested without the estimator."""

import numpy as np
from pyproj import Transformer

from caim import Origin, OutdoorFix
from caim.geometry import azimuth_of

TOWN = Origin(47.0, 8.0)
ROUTE = np.column_stack([np.linspace(-1000, 1000, 41), np.zeros(41)])


def fix_at(position=(300, 800), stds=(20, 60), origin=TOWN, route=ROUTE, **others):
    """Seen from a drive to the east, on which every fourth bearing points the other way."""
    position, agree = np.array(position, float), np.arange(len(route)) % 4 != 3
    values = {
        "position": position, "covariance": np.diag(np.square(stds, dtype=float)),
        "origin": origin, "detected": True, "has_range": True, "viewpoint": route[-1],
        "bearing_std": 3.0, "turns": {"car": (-4.0, 1.5)}, "spread": 5.0, "ambiguities": (),
        "routes": {"car": route}, "legs": route, "agree": agree, "lines": 1234, "label": "",
        "rays": azimuth_of(position - route) + 180 * ~agree, "frequency": 433.92e6, "warnings": (),
        "log_likelihood": lambda points, _: -(((points - position) / stds) ** 2).sum(axis=1) / 2,
    }  # fmt: skip
    return OutdoorFix(**values | others)


def metres_of(origin, longitudes, latitudes):
    """(..., 2) by PROJ's own tangent plane."""
    plane = f"+proj=ortho +ellps=WGS84 +lat_0={origin.latitude} +lon_0={origin.longitude}"
    transformer = Transformer.from_crs("EPSG:4326", plane, always_xy=True)
    return np.stack(transformer.transform(longitudes, latitudes), axis=-1)
