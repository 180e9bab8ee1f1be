// The plane that touches the WGS 84 ellipsoid, as in earth.py. A place is [latitude, longitude] in degrees.

const RADIUS = 6378137, FLATTENING = 1 / 298.257223563, SQUASH = (1 - FLATTENING) ** 2, DEGREE = Math.PI / 180;
const { sin, cos, hypot, atan2, sqrt } = Math;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

// From the Earth's centre, turned so that the origin's meridian is the first.
function vector(latitude, turn) {
  const [up, round] = [latitude * DEGREE, turn * DEGREE], normal = RADIUS / sqrt(1 - (1 - SQUASH) * sin(up) ** 2);
  return [normal * cos(up) * cos(round), normal * cos(up) * sin(round), normal * SQUASH * sin(up)];
}

export function pointOf([latitude, longitude], origin) {
  const [x, y, z] = vector(latitude, longitude - origin[1]), [x0, , z0] = vector(origin[0], 0);
  return [y, (z - z0) * cos(origin[0] * DEGREE) - (x - x0) * sin(origin[0] * DEGREE)];
}

// Its longitude runs on past 180 degrees. Beyond the Earth's rim, it is NaN.
export function placeAt([east, north], origin) {
  const [x0, , z0] = vector(origin[0], 0), [c, s] = [cos(origin[0] * DEGREE), sin(origin[0] * DEGREE)];
  const stretch = 1 / sqrt(SQUASH), from = [x0 - north * s, east, (z0 + north * c) * stretch], up = [c, 0, s * stretch];
  const half = dot(from, up) / dot(up, up), rise = sqrt(half ** 2 - (dot(from, from) - RADIUS ** 2) / dot(up, up)) - half;
  const [x, y, z] = from.map((start, n) => start + rise * up[n]);
  return [atan2(z * stretch, hypot(x, y)) / DEGREE, origin[1] + atan2(y, x) / DEGREE];
}

// In the form that map apps take.
export function placeText(point, origin, digits = 5) {
  const [latitude, longitude] = placeAt(point, origin);
  return `${latitude.toFixed(digits)}, ${(((longitude + 540) % 360) - 180).toFixed(digits)}`;
}
