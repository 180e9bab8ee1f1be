// The status, the receivers and the list of tags. Names are users' text, so they only ever become textContent.

import { placeText } from "./earth.js";

// As in page.css.
const ROW_HEIGHT = 48;
export const part = (id) => document.getElementById(id);
export const OFFLINE = "Not connected: caim has stopped. Trying again";
export const counted = (number) => number.toLocaleString("en");

// Writing what is there already would undo a selection, and make screen readers repeat it.
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Gives a box one child for each item. Children are reused, so that a click outlasts a refresh.
export function fill(box, items, make, show) {
  while (box.children.length > items.length) box.lastChild.remove();
  items.forEach((item, index) => show(box.children[index] ?? box.appendChild(make()), item, index));
}

export function showAlert(alert) {
  write(part("alert"), alert);
  part("alert").hidden = !alert;
}

export function span(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([n]) => seconds >= 2 * n) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

function lastHeard({ age, silent }) {
  return silent ? `silent ${span(age)}` : age < 1 ? "now" : `${span(age)} ago`;
}

function where({ position, bearing }, digits, origin) {
  if (position && origin) return placeText(position, origin, digits + 4);
  return position ? `${position[0].toFixed(digits)}, ${position[1].toFixed(digits)} m` : `${bearing.toFixed(1)}°`;
}

function pace(track) {
  if (track.silent) return "";
  if (!track.detected) return "predicted";
  return track.position ? `${Math.hypot(...track.velocity).toFixed(1)} m/s` : `${track.rate.toFixed(1)}°/s`;
}

// `state` is null while there is no connection, and `note` is a lesser trouble of the page's own.
export function showStatus(state, note) {
  let [status, alert] = ["Not connected", OFFLINE];
  if (state) {
    const rate = `${state.rate < 10 ? state.rate.toFixed(1) : counted(Math.round(state.rate))} updates a second`;
    status = state.ended ? "The captures have ended" : state.age === null || state.silent ? "Waiting for packets" : rate;
    if (state.used || state.dropped) status += `\n${counted(state.used)} packets, ${counted(state.dropped)} dropped`;
    alert = state.silent ? `No packets for ${span(state.age)}` : note;
  }
  write(part("status"), status);
  showAlert(alert);
}

export function showArrays(arrays) {
  const isHeard = ({ state }) => state !== "silent" && state !== "waiting";
  fill(part("arrays"), arrays, () => document.createElement("li"), (item, array) => {
    const trouble = { silent: ` silent ${span(array.age)}`, waiting: " waiting" }[array.state] ?? "";
    Object.assign(item, { className: array.state, title: `${array.name}: ${array.state}` });
    // The marks keep a right-to-left name from reordering what follows it.
    write(item, trouble ? `\u2068${array.name}\u2069${trouble}` : array.name);
  });
  const heard = arrays.filter(isHeard).length;
  write(part("heard"), `${heard} of ${arrays.length} heard`);
  part("heard").classList.toggle("trouble", heard < arrays.length);
}

// Only the rows in view exist.
export function showTags({ tracks, origin }, listed, picked) {
  const [box, rows] = [part("tracks"), part("rows")], silent = tracks.filter((track) => track.silent).length;
  write(part("count"), `${listed.length < tracks.length ? `${counted(listed.length)} of ` : ""}${counted(tracks.length)}`);
  write(part("silent"), `${counted(silent)} silent`);
  part("silence").hidden = !silent && !part("only-silent").checked;
  rows.dataset.empty = tracks.length ? "No tag matches." : "No tag has been heard.";
  const fitting = Math.ceil(box.clientHeight / ROW_HEIGHT) + 1;
  const first = Math.max(Math.min(Math.floor(box.scrollTop / ROW_HEIGHT), listed.length - fitting), 0);
  const shown = listed.slice(first, first + fitting);
  Object.assign(rows.style, { height: `${listed.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` });
  fill(rows, shown, () => part("row").content.firstElementChild.cloneNode(true), (row, track, index) => {
    const [mark, ...cells] = row.children;
    Object.assign(row, {
      label: track.label, className: track.silent ? "silent" : "", ariaSelected: `${track === picked}`,
      ariaSetSize: listed.length, ariaPosInSet: first + index + 1,
    });
    mark.style.color = track.colour;
    const texts = [track.title, lastHeard(track), track.name ? track.label : where(track, 1, origin), pace(track)];
    cells.forEach((cell, n) => write(cell, texts[n]));
  });
}

export function scrollToRow(index) {
  const box = part("tracks"), top = index * ROW_HEIGHT;
  box.scrollTop = Math.min(Math.max(box.scrollTop, top + ROW_HEIGHT - box.clientHeight), top);
}

export function showPicked(track, { arrays, origin }, canLetGo) {
  part("picked").hidden = !track;
  if (!track) return;
  part("unpick").hidden = !canLetGo;
  const rays = arrays.flatMap((array) => array.rays), agreeing = rays.filter((ray) => ray.agrees).length;
  const spread = track.position ? `${track.std.toFixed(track.std < 10 ? 2 : 0)} m` : `${track.std.toFixed(1)}°`;
  const lines = [
    [`${where(track, 2, origin)} ± ${spread}`, pace(track)],
    [track.silent ? lastHeard(track) : `heard ${lastHeard(track)}`, rays.length && `${agreeing} of ${rays.length} rays agree`],
  ];
  write(part("picked-name"), track.title);
  write(part("picked-facts"), lines.map((facts) => facts.filter(Boolean).join(" · ")).join("\n"));
}
