// The plan: the picture, the likelihood, walls, receivers with their rays, and tags with their paths.

import { FAMILY, GREEN, GREY, INK, begin, crosses, dot, line, name, paint, pen, roundLength, shade, square, text } from "./pen.js";

const STATE_COLOURS = { disagrees: "#D55E00", silent: "#b3261e", waiting: "#8a93a0" };
const WALL = "#3d4654", PATH = "#9a86f4";
const CHI_SQUARE_95 = 5.991;
// With more tags in view, names would hide them.
const MOST_NAMED = 80;
// As in page.css.
const PICTURE_SIDE = 1000;
const picture = document.getElementById("picture");
// That of the drawing in progress.
let camera;

function along([x, y], degrees, length) {
  const angle = (degrees * Math.PI) / 180;
  return [x + length * Math.cos(angle), y + length * Math.sin(angle)];
}

// A bearing has no place, so it is drawn as a pointer from the site's middle.
export function placeOf(track, [[x0, x1], [y0, y1]], turn = 0, share = 0.45) {
  const length = share * Math.min(x1 - x0, y1 - y0);
  return track.position ?? along([(x0 + x1) / 2, (y0 + y1) / 2], track.bearing + turn, length);
}

// The browser draws it under the canvas, so that an SVG is sharp at any zoom and costs nothing per frame.
function placePicture({ x: [left, right], y: [bottom, top] }) {
  const [x, y] = camera.pixel([left, top]), scale = camera.scale / PICTURE_SIDE;
  picture.style.transform = `matrix(${scale * (right - left)}, 0, 0, ${scale * (top - bottom)}, ${x}, ${y})`;
}

function drawRulers(hasGrid) {
  const [[x0, y1], [x1, y0]] = [camera.place([0, 0]), camera.place([camera.width, camera.height])];
  const step = roundLength(56), [size, unit] = step < 1000 ? [1, "m"] : [1000, "km"];
  const ticks = (low, high) =>
    Array.from({ length: Math.floor(high / step) - Math.ceil(low / step) + 1 }, (_, n) =>
      Number(((Math.ceil(low / step) + n) * step).toPrecision(12)));
  Object.assign(pen, { font: `11px ${FAMILY}`, textAlign: "left" });
  for (const y of ticks(y0 + 30 / camera.scale, y1)) {
    line([[x0, y], [hasGrid ? x1 : x0 + 4 / camera.scale, y]], hasGrid ? "#00000014" : GREY);
    text(`${y / size}`, 7, camera.pixel([0, y])[1], GREY);
  }
  pen.textAlign = "center";
  for (const x of ticks(x0, x1)) {
    line([[x, y0], [x, hasGrid ? y1 : y0 + 4 / camera.scale]], hasGrid ? "#00000014" : GREY);
    text(`${x / size} ${unit}`, camera.pixel([x, 0])[0], camera.height - 12, GREY);
  }
}

function drawRegion({ region, map, picture: hasPicture }) {
  const [[x0, x1], [y0, y1]] = region;
  line([[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]], "#8a93a0", 1, hasPicture ? [2, 4] : []);
  if (map) shade(map, region);
}

// Rays end a little past the tags, so that many receivers do not cover the plan with them.
function drawRays(array, targets) {
  const [x, y] = array.position;
  const length = 1.2 * Math.max(0, ...targets.map(([u, v]) => Math.hypot(u - x, v - y)));
  for (const { bearing, agrees } of array.rays) {
    const colour = `${agrees ? GREEN : STATE_COLOURS.disagrees}99`;
    line([array.position, along(array.position, bearing, length)], colour, 1.25, agrees ? [] : [6, 4]);
  }
}

// From above, a bounce off the floor or the ceiling lies on another path. The lines are opaque, so that it does not show.
// They start where their frame alone puts the source, which need not be on the track.
function drawPaths(paths) {
  for (const { points, power } of paths) line(points, PATH, 0.75 + 3.5 * Math.sqrt(power));
  if (paths.length) dot(camera.pixel(paths[0].points[0]), 3, PATH);
}

function drawArray({ position, orientation, tilt, state }) {
  const colour = STATE_COLOURS[state] ?? GREEN;
  const facing = (18 * Math.cos((tilt * Math.PI) / 180)) / camera.scale;
  line([position, along(position, orientation, facing)], colour, 3);
  square(camera.pixel(position), colour);
}

function ellipse([x, y], [[a, b], [, d]]) {
  const first = Math.sqrt(a);
  const [mixed, second] = [b / first, Math.sqrt(Math.max(d - (b * b) / a, 0))];
  return Array.from({ length: 49 }, (_, n) => {
    const [u, v] = along([0, 0], 7.5 * n, Math.sqrt(CHI_SQUARE_95));
    return [x + first * u, y + mixed * u + second * v];
  });
}

// Where a tag has been, fading with age, and where it may be.
function drawCourse(track, bounds, isPicked) {
  const { colour, trail } = track, dashes = track.detected && !track.silent ? [] : [4, 4];
  const part = Math.ceil(trail.length / 10);
  for (let end = trail.length - 1; end > 0; end -= part) {
    const alpha = Math.round(30 + (190 * end) / trail.length).toString(16);
    line(trail.slice(Math.max(end - part, 0), end + 1), colour + alpha, isPicked ? 3 : 2);
  }
  if (track.position) {
    line(ellipse(track.position, track.covariance), isPicked ? colour : `${colour}77`, isPicked ? 2 : 1, dashes);
  } else {
    const middle = placeOf(track, bounds, 0, 0), edge = (side) => placeOf(track, bounds, side * track.std);
    line([middle, edge(0)], colour, 2, dashes);
    line([middle, ...[-1.96, -1, 0, 1, 1.96].map(edge), middle], `${colour}77`);
  }
  paint(`${colour}14`, colour, 0);
  for (const other of track.ambiguities ?? []) dot(camera.pixel(other), 5, `${colour}88`, true);
}

// `listed` are the tracks that the search leaves, and `picked` is one track or none.
export function draw(view, state, listed, picked) {
  begin((camera = view));
  const { bounds } = state;
  if (state.picture) placePicture(state.picture);
  if (state.region) drawRegion(state);
  drawRulers(picture.hidden && !state.tiles);
  pen.lineCap = "round";
  state.walls.forEach((wall) => line(wall, WALL, 3));
  pen.lineCap = "butt";

  const others = listed.filter((track) => track !== picked)
    .map((track) => [track, camera.pixel(placeOf(track, bounds))])
    .filter(([track, pixel]) => track.trail.length || camera.sees(pixel, -10));
  const targets = (picked ? [picked] : state.tracks).map((track) => placeOf(track, bounds));
  pen.globalAlpha = state.silent || picked?.silent ? 0.35 : 1;
  drawPaths(state.paths);
  state.arrays.filter((array) => array.rays.length).forEach((array) => drawRays(array, targets));
  pen.globalAlpha = picked ? 0.6 : 1;
  crosses(state.truth);
  const isSparse = others.length <= MOST_NAMED;
  if (isSparse) others.forEach(([track]) => drawCourse(track, bounds, false));
  const radius = Math.min(Math.max(Math.sqrt((camera.width * camera.height) / others.length) / 7, 1.5), 6.5);
  others.forEach(([track, pixel]) => dot(pixel, radius, track.colour, track.silent));
  pen.globalAlpha = 1;
  state.arrays.forEach(drawArray);

  pen.font = `600 12px ${FAMILY}`;
  if (picked) {
    const pixel = camera.pixel(placeOf(picked, bounds));
    drawCourse(picked, bounds, true);
    dot(pixel, 8, picked.colour, picked.silent);
    name(picked.title, pixel, INK, [-19]);
  }
  for (const { name: words, position, orientation, state: own } of state.arrays) {
    const sides = Math.sin((orientation * Math.PI) / 180) > 0.3 ? [17, -16] : [-16, 17];
    name(words, camera.pixel(position), STATE_COLOURS[own] ?? GREEN, sides);
  }
  if (isSparse) others.forEach(([track, pixel]) => name(track.title, pixel, picked || track.silent ? GREY : INK));
}
