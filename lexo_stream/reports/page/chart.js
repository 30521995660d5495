// One card's chart: axes, a read-out under the pointer, and zoom.
const FOOT = 18, TOP = 6, LETTER = 6.4, LEAST_DRAG = 6, SNAP = 1.5;

function shape(parent, name, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// The place of the first that is at least `wanted`, or of the last.
function firstFrom(sorted, wanted) {
  let low = 0, high = sorted.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Chart {
  // `values` are those that were kept, and `skips` the steps between their indices, if any were not.
  // `axis` has the `x` of the indices `at`, and is straight between them. `levels` are indices with values.
  // `notices` are the indices at which each began and was closed.
  constructor(card, data, axis, near) {
    Object.assign(this, data, { axis, near, zoom: null, pointed: null, dragStart: null });
    let index = 0;
    this.indices = data.skips ? data.skips.map((skip) => (index += skip)) : data.values.map((_, n) => n);
    this.xs = this.indices.map((one) => this.xOf(one));
    this.daily = axis.kind === "time" && this.xs.at(-1) - this.xs[0] >= 0.9 * DAY * (this.indices.at(-1) - this.indices[0]);
    this.change = "change" in card.dataset ? Number(card.dataset.change) : null;
    this.subject = card.classList.contains("notice") ? "notice" : "change";
    [this.svg, this.button, this.readout] = ["svg", "button", ".readout"].map((part) => card.querySelector(part));
    this.listen();
  }

  xOf(index) {
    const { at, x } = this.axis, next = Math.max(firstFrom(at, index), 1);
    return x[next - 1] + ((index - at[next - 1]) * (x[next] - x[next - 1])) / (at[next] - at[next - 1]);
  }

  listen() {
    const pixel = (event) => event.clientX - this.svg.getBoundingClientRect().left;
    const on = (name, act) => this.svg.addEventListener(name, act);
    on("pointerdown", (event) => {
      this.dragStart = event.button ? null : pixel(event);
      this.svg.setPointerCapture(event.pointerId);
      this.point(this.nearest(pixel(event)));
    });
    on("pointermove", (event) => this.point(this.nearest(pixel(event))));
    on("pointerup", (event) => {
      const ends = [this.dragStart ?? pixel(event), pixel(event)].sort((a, b) => a - b);
      this.dragStart = null;
      if (ends[1] - ends[0] >= LEAST_DRAG) this.show(ends.map((end) => this.nearest(end)));
    });
    on("pointercancel", () => (this.dragStart = null));
    on("pointerleave", (event) => event.pointerType === "touch" || this.point(null));
    on("blur", () => this.point(null));
    on("dblclick", () => this.show(null));
    on("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      const wanted = this.pointed === null ? firstFrom(this.indices, this.change ?? 0) : this.pointed + step;
      this.point(Math.min(Math.max(wanted, this.first), this.last));
    });
    this.button.addEventListener("click", () => this.show(this.zoom ? null : this.aroundChange()));
  }

  // A third of a short series, or it would hardly be a zoom.
  aroundChange() {
    const place = firstFrom(this.indices, this.change), count = this.xs.length;
    const reach = Math.ceil(Math.min(this.near, count / 6));
    return [Math.max(place - reach, 0), Math.min(place + reach, count - 1)];
  }

  show(zoom) {
    this.zoom = zoom && this.xs[zoom[1]] > this.xs[zoom[0]] ? zoom : null;
    this.draw();
  }

  // A series that stopped is drawn with the time in which it was silent.
  lastX(xs) {
    return this.zoom && this.last < this.xs.length - 1 ? xs.at(-1) : Math.max(xs.at(-1), ...this.notices.slice(-1).map(([, end]) => this.xOf(end)));
  }

  valueRange(values) {
    let [low, high] = this.range;
    if (this.zoom) [low, high] = [Math.min, Math.max].map((end) => values.reduce((a, b) => end(a, b)));
    const margin = (high - low) / 20 || Math.abs(high) / 10 || 1;
    return [low - margin, high + margin];
  }

  draw() {
    const { svg, axis } = this, { width, height } = svg.getBoundingClientRect(), bottom = height - FOOT;
    [this.first, this.last] = this.zoom ?? [0, this.xs.length - 1];
    const [xs, values] = [this.xs, this.values].map((all) => all.slice(this.first, this.last + 1));
    const [low, high] = this.valueRange(values), start = xs[0], span = this.lastX(xs) - start || 1;
    const valueTicks = numberTicks(low, high, Math.max(bottom / 36, 4), this.units);
    const left = 8 + LETTER * Math.max(3, ...valueTicks.map(({ text }) => text.length)), across = width - left - 2;
    this.toX = (x) => left + ((x - start) / span) * across;
    this.toY = (value) => bottom - Math.min(Math.max((value - low) / (high - low), 0), 1) * (bottom - TOP);
    this.fromX = (pixel) => start + ((pixel - left) / across) * span;
    const line = (at, heights) => at.map((x, n) => `${n ? "L" : "M"}${this.toX(x).toFixed(1)} ${this.toY(heights[n]).toFixed(1)}`).join("") + "h0";
    const upright = (x) => `M${this.toX(x).toFixed(1)} 0V${bottom}`;

    svg.replaceChildren();
    for (const { at, text } of valueTicks) {
      shape(svg, "path", { class: "grid", d: `M${left} ${this.toY(at)}H${width}` });
      shape(svg, "text", { class: "value", x: left - 6, y: this.toY(at) + 4 }, text);
    }
    const most = Math.max(across / (axis.kind === "time" ? 80 : 60), 2.5);
    const ticks = axis.kind === "time"
      ? timeTicks(start, start + span, most, axis.zone)
      : numberTicks(start, start + span, most, [], axis.kind === "index" ? 1 : 0);
    let free = 0;
    for (const { at, text } of ticks) {
      const half = (LETTER * text.length) / 2, x = Math.min(Math.max(this.toX(at), half), width - half);
      shape(svg, "path", { class: "grid", d: `${upright(at)}v4` });
      if (x - half < free) continue;
      shape(svg, "text", { class: "place", x, y: height - 3 }, text);
      free = x + half + 4;
    }
    // A drawing within the drawing cuts off the levels and changes that a zoom leaves outside.
    const plot = shape(svg, "svg", { x: left - 1, width: across + 3, height: bottom, viewBox: `${left - 1} 0 ${across + 3} ${bottom}` });
    for (const ends of this.notices) {
      const [from, to] = ends.map((index) => this.toX(this.xOf(index)));
      shape(plot, "rect", { class: "n", x: from, width: Math.max(to - from, 2), height: bottom });
    }
    shape(plot, "path", { class: "v", d: line(xs, values) });
    shape(plot, "path", { class: "c", d: this.changes.map((index) => upright(this.xOf(index))).join("") });
    shape(plot, "path", { class: "l", d: this.levels.map(([at, heights]) => line(at.map((i) => this.xOf(i)), heights)).join("") });
    if (this.change !== null) shape(plot, "path", { class: "m", d: upright(this.xOf(this.change)) });
    this.band = shape(plot, "rect", { class: "band", height: bottom });
    this.dot = shape(svg, "circle", { class: "dot" });
    this.button.textContent = this.zoom ? "Show all" : `Zoom to the ${this.subject}`;
    this.button.hidden = !this.zoom && this.change === null;
    this.point(null);
  }

  nearest(pixel) {
    // Where points are closer than pixels, the change itself must still be easy to hit.
    const onChange = this.change !== null && Math.abs(this.toX(this.xOf(this.change)) - pixel) <= SNAP;
    if (onChange) pixel = this.toX(this.xOf(this.change));
    const x = this.fromX(pixel), next = firstFrom(this.xs, x);
    const place = next && x - this.xs[next - 1] < this.xs[next] - x ? next - 1 : next;
    return Math.min(Math.max(place, this.first), this.last);
  }

  point(place) {
    this.pointed = place;
    this.readout.hidden = place === null;
    this.dot.setAttribute("r", place === null ? 0 : 3.5);
    if (place === null) return;
    const x = this.xs[place], pixel = this.toX(x), { kind, zone } = this.axis;
    const when = kind === "time" ? timeText(x, zone, this.daily) : kind === "number" ? `at ${numberText(x, 12)}` : null;
    const parts = [valueText(this.values[place], this.units, 12), when, `index ${this.indices[place]}`];
    this.readout.textContent = parts.filter(Boolean).join(" \u00b7 ");
    const room = this.svg.clientWidth - this.readout.offsetWidth;
    this.readout.style.left = `${Math.max(Math.min(pixel - this.readout.offsetWidth / 2, room), 0)}px`;
    this.dot.setAttribute("cx", pixel);
    this.dot.setAttribute("cy", this.toY(this.values[place]));
    this.band.setAttribute("x", Math.min(this.dragStart ?? pixel, pixel));
    this.band.setAttribute("width", Math.abs((this.dragStart ?? pixel) - pixel));
  }
}
