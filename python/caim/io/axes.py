"""Which axis of a stored array is which."""

from caim.io.request import AXIS_ORDER, Axes, Request

_MOST_ANTENNAS = 16
# The subcarrier counts of Wi-Fi tools, and common FFT sizes.
_USUAL_SUBCARRIERS = frozenset(
    (30, 48, 52, 56, 64, 108, 114, 128, 234, 242, 256, 484, 512, 996, 1024, 1992, 2048)
)


def resolve_axes(
    request: Request, shape: tuple[int, ...], stated: Axes | None, frequencies: int | None
) -> Axes:
    """Name every axis, or ask the user to.

    Args:
        request: Its axes take precedence.
        shape: The stored array's.
        stated: The axes that the file names, if any.
        frequencies: The length of the frequency vector, if there is one.
    """
    axes = request.axes or stated or _evident(request, shape, frequencies)
    if axes is None:
        raise request.error(
            f"the axes of shape {shape} are ambiguous; name them in order, as in "
            f'axes="{_example(shape)}", from antenna, subcarrier, packet, stream and iq. '
            "A number in place of a name picks one index"
        )
    if len(axes) < len(shape) and len(axes) == sum(size != 1 for size in shape):
        names = iter(axes)
        axes = tuple(0 if size == 1 else next(names) for size in shape)
    if len(axes) != len(shape):
        raise request.error(f"axes has {len(axes)} entries for an array of shape {shape}")
    if "stream" not in axes and request.stream:
        raise request.error('stream is given, but axes has no entry named "stream"')
    axes = tuple((request.stream or 0) if axis == "stream" else axis for axis in axes)
    for axis, size in zip(axes, shape, strict=True):
        if isinstance(axis, int) and axis >= size:
            raise request.error(f"index {axis} is beyond an axis of {size}; count from 0")
        if axis == "iq" and size != 2:
            raise request.error(f"the iq axis has length {size}, not 2; check the order in axes")
    return axes


def _evident(request: Request, shape: tuple[int, ...], frequencies: int | None) -> Axes | None:
    """caim's own order, where the lengths make every other order implausible."""
    first, *others = shape
    if all(size == 1 for size in others) and len(shape) <= 3:
        return AXIS_ORDER[: len(shape)]
    if first > _MOST_ANTENNAS or any(1 < size <= _MOST_ANTENNAS for size in others):
        return None
    fits = [
        size == frequencies if frequencies and frequencies > 1 else size in _USUAL_SUBCARRIERS
        for size in others
    ]
    if fits == [False] and request.bandwidth is None:
        return ("antenna", "packet")
    if len(others) == 2 and (fits == [True, False] or others[0] == 1):
        return AXIS_ORDER
    return None


def _example(shape: tuple[int, ...]) -> str:
    """Names by rising length, which is the likeliest reading."""
    names = ("antenna", "packet") if len(shape) == 2 else AXIS_ORDER
    last = shape[-3:]
    rising = sorted(range(len(last)), key=last.__getitem__)
    return "0," * (len(shape) - 3) + ",".join(names[rising.index(i)] for i in range(len(last)))
