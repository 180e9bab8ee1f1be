// Web Mercator tiles, bent onto our plane. They have a canvas of their own, under a floor plan.

import { placeAt, pointOf } from "./earth.js";
import { part, write } from "./panel.js";
import { clear } from "./pen.js";

const SIDE = 256, EQUATOR = 40075016.686, DEGREE = Math.PI / 180, MOST_ZOOM = 19;
const MOST_IN_VIEW = 300, MOST_KEPT = 600;
// Milliseconds before a tile that failed is asked for again, as a car's connection comes and goes.
const RETRY = 60000;
const ground = part("ground").getContext("2d"), kept = new Map();

// Both count in shares of the world, from its north-west corner.
const shareOf = ([latitude, longitude]) =>
  [longitude / 360 + 0.5, 0.5 - Math.asinh(Math.tan(latitude * DEGREE)) / (2 * Math.PI)];
const placeOf = (u, v) => [Math.atan(Math.sinh(Math.PI * (1 - 2 * v))) / DEGREE, 360 * (u - 0.5)];

function tileAt(template, z, x, y, onLoad) {
  const count = 2 ** z, fields = { z, x: ((x % count) + count) % count, y, "-y": count - 1 - y };
  const url = template.replace(/\{(z|x|-?y)\}/g, (_, field) => fields[field]);
  let tile = kept.get(url);
  if (onLoad && (!tile || tile.failed < Date.now() - RETRY)) {
    const image = new Image();
    // A retry counts as failed until it has loaded, so that what stands in for it stays.
    const fresh = (tile = { image, failed: tile && Date.now() });
    image.onload = () => onLoad(Object.assign(fresh, { isLoaded: true, failed: undefined }));
    image.onerror = () => onLoad(Object.assign(fresh, { failed: Date.now() }));
    image.src = url;
  }
  // The one used last is at the end.
  kept.delete(url);
  if (tile) kept.set(url, tile);
  if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value);
  return tile;
}

// A coarser tile stands in for one that is on its way, and is fetched for one that the server lacks.
function bestTile(template, z, x, y, onLoad) {
  for (let up = 0; up <= z; up++) {
    const tile = tileAt(template, z - up, x >> up, y >> up, onLoad);
    if (tile?.isLoaded) return { image: tile.image, share: 2 ** -up };
    if (!tile?.failed) onLoad = null;
  }
  return { hasFailed: Boolean(onLoad) };
}

// In so many flat pieces that each is right to a fraction of a pixel. They overlap, or seams would show.
function drawTile({ image, share }, x, y, pixelOf) {
  const [a, b, c, d] = [[0, 0], [1, 0], [0, 1], [1, 1]].map(([u, v]) => pixelOf(x + u, y + v));
  const bend = Math.hypot(a[0] + d[0] - b[0] - c[0], a[1] + d[1] - b[1] - c[1]);
  const count = Math.min(Math.ceil(Math.sqrt(bend / 0.3)) || 1, 8), overlap = 1 + (0.7 * count) / SIDE;
  for (let piece = 0; piece < count ** 2; piece++) {
    const [u, v] = [x + (piece % count) / count, y + Math.floor(piece / count) / count];
    const [corner, right, down] = [pixelOf(u, v), pixelOf(u + 1 / count, v), pixelOf(u, v + 1 / count)];
    const source = [u * share - Math.floor(u * share), v * share - Math.floor(v * share), share / count, share / count];
    ground.save();
    ground.transform(right[0] - corner[0], right[1] - corner[1], down[0] - corner[0], down[1] - corner[1], ...corner);
    ground.drawImage(image, ...source.map((n) => n * image.naturalWidth), 0, 0, overlap, overlap);
    ground.restore();
  }
}

// Returns what is wrong, if anything. `onLoad` is called when there is more to draw.
export function drawTiles(camera, { origin, tiles }, onLoad) {
  part("ground").hidden = part("credit").hidden = !tiles;
  if (!tiles) return "";
  write(part("credit"), tiles.credit);
  clear(ground, camera);
  const rim = [0, 0.5, 1].flatMap((u) => [0, 0.5, 1].map((v) => [u * camera.width, v * camera.height]))
    .map((pixel) => placeAt(camera.place(pixel), origin));
  const pixels = EQUATOR * Math.cos(rim[4][0] * DEGREE) * camera.scale;
  const z = Math.min(Math.max(Math.round(Math.log2(pixels / SIDE)), 0), MOST_ZOOM), count = 2 ** z;
  const [us, vs] = [0, 1].map((axis) => rim.map((place) => Math.floor(count * shareOf(place)[axis])));
  const [left, right] = [Math.min(...us), Math.max(...us)];
  const [top, bottom] = [Math.max(Math.min(...vs), 0), Math.min(Math.max(...vs), count - 1)];
  // Round a pole, or past the Earth's rim.
  if (!((right - left + 1) * (bottom - top + 1) <= MOST_IN_VIEW)) return "";
  const pixelOf = (x, y) => camera.pixel(pointOf(placeOf(x / count, y / count), origin)), found = [];
  for (let y = top; y <= bottom; y++) {
    for (let x = left; x <= right; x++) {
      found.push(bestTile(tiles.template, z, x, y, onLoad));
      if (found.at(-1).image) drawTile(found.at(-1), x, y, pixelOf);
    }
  }
  return found.length && found.every((tile) => tile.hasFailed) ? "The map's tiles do not load; check their URL" : "";
}
