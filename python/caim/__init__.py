"""Cooperative angle-of-arrival estimation and positioning on an Ising annealer."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from caim import channel as channel
    from caim import evaluation as evaluation
    from caim import ocean as ocean
    from caim import plots as plots
    from caim._core import __version__
    from caim.angles import Angles
    from caim.annealer import Solution, anneal
    from caim.arrays import Array
    from caim.batch import estimate_many, locate_many
    from caim.bearing.estimate import estimate, estimate_sources
    from caim.bearing.spectrum import angle_spectrum
    from caim.bearing_log import BearingLog
    from caim.bounds import cramer_rao
    from caim.calibration.calibrate import calibrate
    from caim.calibration.model import Calibration
    from caim.earth import Origin
    from caim.errors import CaimWarning
    from caim.estimator import Estimator
    from caim.io.bearings.reading import read_bearings
    from caim.io.bluetooth.snapshots import bluetooth_capture, bluetooth_snapshots
    from caim.io.bluetooth.switching import bluetooth_frequency
    from caim.io.capture import Capture
    from caim.io.reading import read
    from caim.io.routes import read_route
    from caim.io.scene import load_scene, save_scene
    from caim.objectives import build_qubo
    from caim.outdoors.fix import OutdoorFix
    from caim.outdoors.hunt import hunt
    from caim.outdoors.moving import locate_moving
    from caim.plan import Plan, RayPath
    from caim.position.likelihood import likelihood_map
    from caim.position.locate import locate, locate_sources
    from caim.qubo import Qubo
    from caim.results import Estimate, Fix, LikelihoodMap, Spectrum
    from caim.route import Route
    from caim.stream.open_stream import open_stream
    from caim.stream.whole import read_site
    from caim.stream.windows import split_windows
    from caim.tracking.points import BearingPoint, TrackPoint
    from caim.tracking.track import track, track_bearings
    from caim.tracking.tracker import Tracker

# Names load on first use, so that the command starts at once and no extra loads unasked.
_HOMES = {
    "Angles": "angles",
    "Array": "arrays",
    "BearingLog": "bearing_log",
    "BearingPoint": "tracking.points",
    "CaimWarning": "errors",
    "Calibration": "calibration.model",
    "Capture": "io.capture",
    "Estimate": "results",
    "Estimator": "estimator",
    "Fix": "results",
    "LikelihoodMap": "results",
    "Origin": "earth",
    "OutdoorFix": "outdoors.fix",
    "Plan": "plan",
    "Qubo": "qubo",
    "RayPath": "plan",
    "Route": "route",
    "Solution": "annealer",
    "Spectrum": "results",
    "TrackPoint": "tracking.points",
    "Tracker": "tracking.tracker",
    "__version__": "_core",
    "angle_spectrum": "bearing.spectrum",
    "anneal": "annealer",
    "bluetooth_capture": "io.bluetooth.snapshots",
    "bluetooth_frequency": "io.bluetooth.switching",
    "bluetooth_snapshots": "io.bluetooth.snapshots",
    "build_qubo": "objectives",
    "calibrate": "calibration.calibrate",
    "cramer_rao": "bounds",
    "estimate": "bearing.estimate",
    "estimate_many": "batch",
    "estimate_sources": "bearing.estimate",
    "hunt": "outdoors.hunt",
    "likelihood_map": "position.likelihood",
    "load_scene": "io.scene",
    "locate": "position.locate",
    "locate_many": "batch",
    "locate_moving": "outdoors.moving",
    "locate_sources": "position.locate",
    "open_stream": "stream.open_stream",
    "read": "io.reading",
    "read_bearings": "io.bearings.reading",
    "read_route": "io.routes",
    "read_site": "stream.whole",
    "save_scene": "io.scene",
    "split_windows": "stream.windows",
    "track": "tracking.track",
    "track_bearings": "tracking.track",
}
_MODULES = ("channel", "evaluation", "ocean", "plots")

__all__ = [
    "Angles", "Array", "BearingLog", "BearingPoint", "CaimWarning", "Calibration", "Capture",
    "Estimate", "Estimator", "Fix", "LikelihoodMap", "Origin", "OutdoorFix", "Plan", "Qubo",
    "RayPath", "Route", "Solution", "Spectrum", "TrackPoint", "Tracker", "__version__",
    "angle_spectrum", "anneal", "bluetooth_capture", "bluetooth_frequency", "bluetooth_snapshots",
    "build_qubo", "calibrate", "cramer_rao", "estimate", "estimate_many", "estimate_sources",
    "hunt", "likelihood_map", "load_scene", "locate", "locate_many", "locate_moving",
    "locate_sources", "open_stream", "read", "read_bearings", "read_route", "read_site",
    "save_scene", "split_windows", "track", "track_bearings",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"caim.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'caim' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"caim.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return list(__all__)
