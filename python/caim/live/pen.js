// What both pages draw with: lines and shades in metres, marks and words in pixels.

export const GREEN = "#007a58", GREY = "#626c7a", INK = "#1d2430", FAMILY = "system-ui, sans-serif";
export const pen = document.getElementById("plan").getContext("2d");
// Those of the drawing in progress.
let camera, written;

// Empties a canvas, and gives it the camera's size at the screen's full sharpness.
export function clear(context, { width, height }) {
  const ratio = window.devicePixelRatio;
  Object.assign(context.canvas, { width: ratio * width, height: ratio * height });
  context.scale(ratio, ratio);
}

export function begin(view) {
  [camera, written] = [view, []];
  clear(pen, camera);
  Object.assign(pen, { textBaseline: "middle", textAlign: "center", lineJoin: "round" });
}

// The least of 1, 2 and 5 times a power of ten that spans so many pixels.
export function roundLength(pixels) {
  const least = pixels / camera.scale;
  return [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((s) => s >= least);
}

export function line(places, colour, width = 1, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.beginPath();
  places.forEach((place) => pen.lineTo(...camera.pixel(place)));
  pen.stroke();
  pen.setLineDash([]);
}

export function paint(fill, outline, width) {
  Object.assign(pen, { fillStyle: fill, strokeStyle: outline, lineWidth: width });
  pen.fill();
  if (width) pen.stroke();
}

export function text(words, x, y, colour) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#ffffffdd", lineWidth: 3 });
  pen.strokeText(words, x, y);
  pen.fillText(words, x, y);
}

// A name goes on the first side of its mark where it covers no other, or else is left out.
export function name(words, [x, y], colour, sides = [-16, 17]) {
  if (!camera.sees([x, y])) return;
  const letters = [...words];
  const shown = letters.length > 20 ? [...letters.slice(0, 9), "…", ...letters.slice(-9)].join("") : words;
  const half = pen.measureText(shown).width / 2 + 3;
  x = Math.min(Math.max(x, half), camera.width - half);
  const isFree = (side) => written.every(([u, v, w]) => Math.abs(u - x) > w + half || Math.abs(v - y - side) > 14);
  const side = sides.find(isFree);
  if (side === undefined) return;
  written.push([x, y + side, half]);
  text(shown, x, y + side, colour);
}

// A likelihood over a box.
export function shade(map, [[x0, x1], [y0, y1]]) {
  const [columns, rows] = map.shape, image = new ImageData(columns, rows);
  [...atob(map.shades)].forEach((shade, cell) => {
    const pixel = (rows - 1 - (cell % rows)) * columns + Math.floor(cell / rows);
    image.data.set([0, 114, 178, 0.45 * shade.charCodeAt(0)], 4 * pixel);
  });
  const sheet = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  sheet.getContext("2d").putImageData(image, 0, 0);
  pen.imageSmoothingQuality = "high";
  pen.drawImage(sheet, ...camera.pixel([x0, y1]), camera.scale * (x1 - x0), camera.scale * (y1 - y0));
}

export function dot(pixel, radius, colour, isHollow = false) {
  pen.beginPath();
  pen.arc(...pixel, radius, 0, 2 * Math.PI);
  if (isHollow) paint("white", colour, radius / 3);
  else paint(colour, "white", radius > 3 ? radius / 3 : 0);
}

export function square([x, y], colour) {
  pen.beginPath();
  pen.roundRect(x - 7, y - 7, 14, 14, 3);
  paint(colour, "white", 2);
}

// Where a simulation's sources truly are.
export function crosses(places) {
  const arm = 4 / camera.scale;
  for (const [x, y] of places) [arm, -arm].forEach((rise) => line([[x - arm, y - rise], [x + arm, y + rise]], "#c99700", 2));
}
