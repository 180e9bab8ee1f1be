// Which part of the floor is in view, and the mouse, fingers and keys that change it.

// Pixels: round the whole site, of an arrow key's step, and by which a tap may slip.
const MARGIN = 34, STEP = 60, SLIP = 6;
const LEAST_ZOOM = 0.1, MOST_ZOOM = 200, ZOOM_STEP = 1.5;

export class Camera {
  #bounds = [[0, 1], [0, 1]];
  // What "Fit" shows. It differs from the former only while the user holds a view of a growing route.
  #whole = this.#bounds;
  // Both are relative to the whole site's view, so they outlast a change of the window's size.
  #zoom = 1;
  #shift = [0, 0];
  #pointers = new Map();
  #travel = 0;

  constructor(canvas, onChange, onTap) {
    Object.assign(this, { canvas, onChange });
    const pixelOf = (event) => [event.offsetX, event.offsetY];
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      // A pinch on a touchpad comes as small steps with Ctrl, and some mice count lines.
      const pace = event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002;
      this.zoom(Math.exp(-pace * event.deltaY), pixelOf(event));
    }, { passive: false });
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.#travel = this.#pointers.size ? Infinity : 0;
      this.#pointers.set(event.pointerId, pixelOf(event));
    };
    canvas.onpointermove = (event) => this.#drag(event.pointerId, pixelOf(event));
    canvas.onpointerup = (event) => {
      if (this.#pointers.delete(event.pointerId) && this.#travel < SLIP) onTap(pixelOf(event));
    };
    canvas.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    new ResizeObserver(() => this.#update()).observe(canvas);
    this.#update();
  }

  frame(bounds) {
    this.#bounds = this.#whole = bounds;
    this.#update();
  }

  // For bounds that change: a view that the user chose stays where it is. `carry` takes a place to the new origin.
  follow(bounds, carry) {
    if (this.#zoom === 1 && !this.#shift.some(Boolean)) return this.frame(bounds);
    const middle = [this.width / 2, this.height / 2], place = carry(this.place(middle));
    this.#whole = bounds;
    if (place.every(Number.isFinite)) this.#bring(place, middle);
  }

  focus(place, radius) {
    this.zoom(Math.min(this.width, this.height) / (2 * radius * this.scale));
    this.#bring(place, [this.width / 2, this.height / 2]);
  }

  // Wires the zoom buttons, which `part` finds by their ids.
  obey(part) {
    Object.entries({ closer: "+", farther: "-", reset: "0" }).forEach(([id, key]) => (part(id).onclick = () => this.press(key)));
  }

  pixel([x, y]) {
    return [this.origin[0] + this.scale * x, this.origin[1] - this.scale * y];
  }

  place([left, top]) {
    return [(left - this.origin[0]) / this.scale, (this.origin[1] - top) / this.scale];
  }

  sees([left, top], margin = 0) {
    return left >= margin && left <= this.width - margin && top >= margin && top <= this.height - margin;
  }

  pan(right, down) {
    this.#shift = [this.#shift[0] - right / this.scale, this.#shift[1] + down / this.scale];
    this.#update();
  }

  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const place = this.place(about);
    this.#zoom = Math.min(Math.max(this.#zoom * factor, LEAST_ZOOM), MOST_ZOOM);
    this.#update();
    this.#bring(place, about);
  }

  reveal(place) {
    if (!this.sees(this.pixel(place), MARGIN / 2)) this.#bring(place, [this.width / 2, this.height / 2]);
  }

  // Does what a key asks for, and says whether it asks for anything.
  press(key) {
    const pan = { ArrowLeft: [STEP, 0], ArrowRight: [-STEP, 0], ArrowUp: [0, STEP], ArrowDown: [0, -STEP] }[key];
    const factor = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP }[key];
    if (pan) this.pan(...pan);
    else if (factor) this.zoom(factor);
    else if (key === "0") [this.#zoom, this.#shift, this.#bounds] = [1, [0, 0], this.#whole];
    else return false;
    this.#update();
    return true;
  }

  #bring(place, [left, top]) {
    const [x, y] = this.pixel(place);
    this.pan(left - x, top - y);
  }

  // One pointer drags. With two, the floor stays under both.
  #drag(id, now) {
    const before = this.#pointers.get(id);
    if (!before) return;
    this.#pointers.set(id, now);
    const [right, down] = [now[0] - before[0], now[1] - before[1]];
    const other = [...this.#pointers.values()].find((pixel) => pixel !== now);
    this.#travel += Math.hypot(right, down);
    if (!other) return this.pan(right, down);
    const apart = ([x, y]) => Math.max(Math.hypot(x - other[0], y - other[1]), 1);
    this.pan(right / 2, down / 2);
    this.zoom(apart(now) / apart(before), [(now[0] + other[0]) / 2, (now[1] + other[1]) / 2]);
  }

  #update() {
    const [[x0, x1], [y0, y1]] = this.#bounds;
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    const room = (pixels) => Math.max(pixels - 2 * MARGIN, 1);
    this.scale = this.#zoom * Math.min(room(this.width) / (x1 - x0), room(this.height) / (y1 - y0));
    const [x, y] = [(x0 + x1) / 2 + this.#shift[0], (y0 + y1) / 2 + this.#shift[1]];
    this.origin = [this.width / 2 - this.scale * x, this.height / 2 + this.scale * y];
    this.onChange();
  }
}
