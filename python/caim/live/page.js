// Asks for the state, and ties the plan to the panel.

import { Camera } from "./camera.js";
import { draw, placeOf } from "./drawing.js";
import { follow, wake } from "./link.js";
import { part, scrollToRow, showArrays, showPicked, showStatus, showTags } from "./panel.js";
import { drawTiles } from "./tiles.js";

// After Okabe and Ito's colours, which colour-blind readers can tell apart. Green is for receivers.
const COLOURS = ["#D55E00", "#0072B2", "#CC79A7", "#E69F00", "#333333", "#56B4E9", "#785EF0"];
// More tags than this share one colour, so that the picked one stands out.
const MOST_COLOURED = 30;
// Pixels from a tag within which a tap picks it.
const REACH = 24;
const order = new Intl.Collator(undefined, { numeric: true });
let state = null, listed = [], wanted = null, colours = new Map(), coloured = 0;
let isDue = false, hasPicture = false, note = "", mapNote = "";

const camera = new Camera(part("plan"), redraw, pickAt);
const pickedTrack = () => state.tracks.find((track) => track.label === state.picked);

function redraw() {
  if (isDue || !state) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    const picked = pickedTrack();
    if (state.tracks.length > MOST_COLOURED) {
      state.tracks.forEach((track) => (track.colour = COLOURS[track === picked ? 0 : 1]));
    }
    showArrays(state.arrays);
    showPicked(picked, state, state.tracks.length > 1);
    showTags(state, listed, picked);
    mapNote = drawTiles(camera, state, redraw);
    draw(camera, state, listed, picked);
  });
}

// Case, accents and the separators in addresses do not matter.
const plain = (text) => text.normalize("NFD").replace(/[\u0300-\u036f:-]/g, "").toLowerCase();

function filter() {
  const words = plain(part("search").value).split(/\s+/).filter(Boolean), onlySilent = part("only-silent").checked;
  listed = (state?.tracks ?? []).filter((track) =>
    (track.silent || !onlySilent) && words.every((word) => plain(`${track.name} ${track.label}`).includes(word)));
  redraw();
}

function pick(track) {
  wanted = track?.label ?? null;
  if (!state || state.tracks.length < 2 || wanted === state.picked) return;
  // The rays, the paths and the likelihood are another tag's until the next state.
  Object.assign(state, { picked: wanted, map: null, paths: [] });
  state.arrays.forEach((array) => (array.rays = []));
  if (track) {
    camera.reveal(placeOf(track, state.bounds));
    showPicked(track, state, true);
    scrollToRow(listed.indexOf(track));
  }
  redraw();
  wake();
}

function pickAt([left, top]) {
  let [nearest, least] = [null, REACH];
  for (const track of listed) {
    const [x, y] = camera.pixel(placeOf(track, state.bounds)), distance = Math.hypot(x - left, y - top);
    if (distance < least) [nearest, least] = [track, distance];
  }
  pick(nearest);
}

function take(fresh) {
  state = fresh;
  state.tracks.forEach((track) => (track.title = track.name || track.label));
  state.tracks.sort((a, b) => !a.name - !b.name || order.compare(a.title, b.title) || order.compare(a.label, b.label));
  colours = new Map(state.tracks.map((t) => [t.label, colours.get(t.label) ?? COLOURS[coloured++ % COLOURS.length]]));
  state.tracks.forEach((track) => (track.colour = colours.get(track.label)));
  if (state.picture && !hasPicture) [part("picture").src, hasPicture, note] = [`plan?${Date.now()}`, true, ""];
  part("picture").hidden = !state.picture || Boolean(note);
  part("truth").hidden = !state.truth.length;
  part("walls").hidden = !state.walls.length;
  camera.frame(state.bounds);
  filter();
}

part("picture").onerror = () => (note = "The browser cannot show the floor plan; export it again");
part("search").oninput = part("only-silent").onchange = () => {
  part("tracks").scrollTop = 0;
  filter();
};
part("tracks").onscroll = redraw;
part("rows").onclick = ({ target }) => {
  const label = target.closest("[role=option]")?.label;
  pick(listed.find((track) => track.label === label && label !== wanted));
};
part("unpick").onclick = () => pick(null);
camera.obey(part);
document.onkeydown = (event) => {
  const { key, target } = event, isTyping = target === part("search");
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const step = (isTyping || target === part("tracks")) && { ArrowDown: 1, ArrowUp: -1, Enter: 0 }[key];
  if (key === "Escape") return pick(null);
  if (Number.isInteger(step)) {
    const index = listed.findIndex((track) => track.label === wanted);
    pick(listed[index < 0 ? 0 : Math.min(Math.max(index + step, 0), listed.length - 1)]);
  } else if (isTyping) return;
  else if (key === "/") part("search").focus();
  else if (!camera.press(key)) return;
  event.preventDefault();
};

follow(() => wanted, (fresh) => {
  showStatus(fresh, note || mapNote);
  if (fresh) take(fresh);
  // The next run may have another picture.
  else hasPicture = false;
  // Many tags are asked for less often.
  return fresh && 80 + fresh.tracks.length / 5;
});
