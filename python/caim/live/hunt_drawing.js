// The map of a hunt: the likelihood, routes, bearings, fixes, and the way to go.

import { FAMILY, GREEN, GREY, INK, begin, crosses, dot, line, name, paint, pen, roundLength, shade, square, text } from "./pen.js";

// Of the sources. Blue is for the likelihood, and purple for the advice, as in page.css.
export const COLOURS = ["#D55E00", "#007a58", "#CC79A7", "#E69F00", "#333333"];
const PURPLE = "#785EF0";
// With more, names would hide the map.
const MOST_NAMED = 40;
let camera;

export function lengthText(metres) {
  const rounded = Number(metres.toPrecision(2));
  return rounded < 1000 ? `${rounded} m` : `${rounded / 1000} km`;
}

function arrowhead(from, to, colour, size) {
  pen.save();
  pen.translate(...camera.pixel(to));
  pen.rotate(Math.atan2(from[1] - to[1], to[0] - from[0]));
  pen.beginPath();
  [[1, 0], [-0.8, 0.75], [-0.35, 0], [-0.8, -0.75]].forEach(([x, y]) => pen.lineTo(size * x, size * y));
  pen.closePath();
  paint(colour, "white", 1.5);
  pen.restore();
}

function drawScale() {
  const length = roundLength(50), [left, top] = [14, camera.height - 26], right = left + length * camera.scale;
  const corners = [[left, top - 5], [left, top], [right, top], [right, top - 5]].map((pixel) => camera.place(pixel));
  line(corners, "#ffffffdd", 4);
  line(corners, INK, 1.5);
  text(lengthText(length), (left + right) / 2, top - 11, INK);
}

function drawStation({ route, stands }) {
  const here = route.at(-1);
  if (stands) return square(camera.pixel(here), INK);
  // The last few metres are the GPS's wander.
  const before = route.findLast(([x, y]) => Math.hypot(x - here[0], y - here[1]) > 15) ?? route[0];
  arrowhead(before, here, INK, 12);
}

function drawSource(source, colour) {
  // A wedge has no rim, as the source may be farther.
  line(source.outline, source.has_range ? colour : "transparent", 2);
  paint(`${colour}${source.has_range ? 14 : 30}`, colour, 0);
  if (!source.has_range) return line(source.line, colour, 2.5);
  source.ambiguities.forEach((other) => dot(camera.pixel(other), 6, colour, true));
  dot(camera.pixel(source.position), 5, colour);
}

export function drawHunt(view, { sources, stations, rays, earlier, advice, signals, picked, truth }) {
  begin((camera = view));
  pen.font = `600 12px ${FAMILY}`;
  const colourOf = (index) => COLOURS[index % COLOURS.length];
  sources.filter((source) => source.detected).forEach(({ map, box }) => shade(map, box));
  for (const { route } of stations.filter((station) => !station.stands)) {
    line(route, "#ffffffaa", 5);
    line(route, `${INK}aa`, 2);
  }
  pen.globalAlpha = 0.45;
  rays.forEach(({ ends, source }) => {
    line(ends, source < 0 ? GREY : sources.length > 1 ? colourOf(source) : GREEN, 1.25, source < 0 ? [6, 4] : []);
  });
  earlier.forEach((outline, index) => {
    pen.globalAlpha = 0.5 - 0.1 * index;
    line(outline, COLOURS[0]);
  });
  pen.globalAlpha = 1;
  const others = signals.filter((signal) => signal.name !== picked)
    .flatMap((signal) => signal.points.map((point) => [signal.name, camera.pixel(point)]));
  others.forEach(([, pixel]) => dot(pixel, 5, GREY));
  if (advice) {
    line([advice.start, advice.point], "#ffffffaa", 6);
    line([advice.start, advice.point], PURPLE, 3, [8, 5]);
    arrowhead(advice.start, advice.point, PURPLE, 10);
  }
  stations.forEach(drawStation);
  sources.forEach((source, index) => source.detected && drawSource(source, colourOf(index)));
  crosses(truth);

  sources.forEach((source, index) => {
    if (source.has_range && sources.length > 1) name(`${index + 1}`, camera.pixel(source.position), colourOf(index));
  });
  if (stations.length > 1 && stations.length <= MOST_NAMED) {
    stations.forEach((station) => name(station.name, camera.pixel(station.route.at(-1)), INK));
  }
  if (others.length <= MOST_NAMED) others.forEach(([words, pixel]) => name(words, pixel, GREY));
  drawScale();
}
