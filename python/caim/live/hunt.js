// The page of a hunt: asks for the state, and ties the map to the panel.

import { Camera } from "./camera.js";
import { placeAt, placeText, pointOf } from "./earth.js";
import { COLOURS, drawHunt, lengthText } from "./hunt_drawing.js";
import { follow, wake } from "./link.js";
import { OFFLINE, counted, fill, part, showAlert, span, write } from "./panel.js";
import { drawTiles } from "./tiles.js";

// Pixels from another signal's fix within which a tap picks it, and milliseconds between two states.
const REACH = 24, PAUSE = 400;
const WINDS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"];
let state = null, wanted = null, isDue = false, isOffline = false;

const camera = new Camera(part("plan"), redraw, pickAt);
const compass = (degrees) => `${WINDS[Math.round(degrees / 45) % 8]} (${Math.round(degrees) % 360}°)`;
const where = (point) => (state.origin ? placeText(point, state.origin) : `${point.map(Math.round).join(", ")} m`);

function redraw() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    const trouble = state ? drawTiles(camera, state, redraw) : "";
    showAlert(isOffline ? OFFLINE : trouble);
    if (state) drawHunt(camera, state);
  });
}

function pick(name) {
  wanted = name;
  wake();
}

function pickAt([left, top]) {
  const isNear = ([x, y]) => Math.hypot(x - left, y - top) < REACH;
  const tapped = state?.signals.find(({ name, points }) =>
    name !== state.picked && points.some((point) => isNear(camera.pixel(point))));
  if (tapped) pick(tapped.name);
}

// The answer in a few words, and what else there is to say.
function describe(source) {
  if (!source.detected) return ["No detection", "The bearings agree no better than by chance."];
  const agreeing = `${Math.round(100 * source.share)} % of the bearings agree`;
  if (!source.has_range) {
    const spread = source.bearing_std === null ? "" : ` ± ${source.bearing_std.toFixed(1)}°`;
    return [`Bearing ${source.bearing.toFixed(1)}°${spread}`, `No range yet: the bearings barely cross\n${agreeing}`];
  }
  const distance = Math.hypot(...source.position.map((n, axis) => n - source.viewpoint[axis]));
  const others = source.ambiguities.length;
  return [where(source.position), [
    `± ${lengthText(source.std)} · 95 % within ${lengthText(source.ellipse[0])} by ${lengthText(source.ellipse[1])}`,
    state.advice && `${lengthText(distance)} ${compass(source.bearing)} of the last line's place`,
    agreeing,
    others && `${others} other ${others > 1 ? "places fit" : "place fits"} as well`,
  ].filter(Boolean).join("\n")];
}

function showSources({ sources, picked }) {
  const make = () => part("source").content.firstElementChild.cloneNode(true);
  fill(part("sources"), sources, make, ({ children: [button, ...cells] }, source, index) => {
    const title = [picked, sources.length > 1 && `source ${index + 1}`].filter(Boolean).join(", ") || "Fix";
    [title, ...describe(source)].forEach((text, n) => write(cells[n], text));
    cells[0].style.color = COLOURS[index % COLOURS.length];
    button.hidden = !source.has_range;
    button.onclick = () => camera.focus(source.position, 2 * source.ellipse[0]);
  });
}

function showAdvice({ advice, sources }) {
  part("advice").hidden = !advice;
  if (!advice) return;
  const { has_range: hasRange, std } = sources[advice.source];
  const whose = sources.length > 1 ? `source ${advice.source + 1}'s` : "the";
  const gain = hasRange ? `could cut ${whose} error to about ${lengthText(advice.shrink * std)}` : "would give a range soonest";
  write(part("way"), `Drive ${lengthText(advice.distance)} ${compass(advice.bearing)}`);
  write(part("gain"), `Bearings on the way to ${where(advice.point)} ${gain}.`);
}

// On a logarithmic scale, as it falls tenfold and more.
function showErrors({ errors, sources }) {
  part("closing").hidden = errors.length < 2 || !sources[0].has_range;
  if (part("closing").hidden) return;
  const [[, first], [seconds, last]] = [errors[0], errors.at(-1)], logs = errors.map(([, std]) => Math.log(std + 0.01));
  const top = Math.max(...logs), range = Math.max(top - Math.min(...logs), 1);
  const corners = errors.map(([time], n) => `${(100 * time) / (seconds || 1)},${(100 * (top - logs[n])) / range}`);
  part("curve").setAttribute("points", corners.join(" "));
  write(part("errors"), `${sources.length > 1 ? "of source 1, " : ""}from ${lengthText(first)} to ${lengthText(last)} in ${span(seconds)}`);
}

function showLines(id, lines) {
  part(id).hidden = !lines.length;
  fill(part(id), lines, () => document.createElement("p"), write);
}

function turnText([name, [turn, std]]) {
  const whose = state.turns.length > 1 ? ` of \u2068${name}\u2069` : "";
  return `The antenna${whose} points ${Math.abs(turn).toFixed(1)}° ± ${std.toFixed(1)}° ${turn < 0 ? "left" : "right"} of the heading.`;
}

function take(fresh) {
  const [before, after] = [state?.origin, fresh.origin];
  state = fresh;
  camera.follow(state.bounds, (point) => (before && after ? pointOf(placeAt(point, before), after) : point));
  part("signals").hidden = state.signals.length < 2;
  fill(part("signals"), state.signals, () => new Option(), (option, { name }) => write(option, name || "unnamed"));
  // Setting it anew would disturb a list that is open.
  const index = state.signals.findIndex(({ name }) => name === state.picked);
  if (part("signals").selectedIndex !== index) part("signals").selectedIndex = index;
  part("truth").hidden = !state.truth.length;
  showSources(state);
  showAdvice(state);
  showErrors(state);
  showLines("warnings", state.warnings);
  showLines("turns", state.turns.map(turnText));
}

function statusOf({ picked, ended, age, lines }) {
  if (picked === null) return ended ? "The log has ended without a bearing" : "Waiting for bearings";
  return `${counted(lines)} ${lines === 1 ? "line" : "lines"}\n${ended ? "The log has ended" : age < 3 ? "updated now" : `updated ${span(age)} ago`}`;
}

part("signals").onchange = ({ target }) => pick(state.signals[target.selectedIndex].name);
camera.obey(part);
document.onkeydown = (event) => {
  const isOwn = !(event.ctrlKey || event.metaKey || event.altKey || event.target === part("signals"));
  if (isOwn && camera.press(event.key)) event.preventDefault();
};

follow(() => wanted, (fresh) => {
  isOffline = !fresh;
  write(part("status"), fresh ? statusOf(fresh) : "Not connected");
  if (fresh && fresh.picked !== null) take(fresh);
  redraw();
  return PAUSE;
});
