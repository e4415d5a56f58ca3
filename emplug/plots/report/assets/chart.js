// A pair of axes in SVG, with marks on it and perhaps an image beneath. Text enters the page only as text nodes.

function element(parent, tag, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

function shape(parent, tag, attributes, text = "") {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function mark(parent, x, y, { colour, square = false, hollow = false, size = 3.2 }) {
  const paint = { fill: hollow ? "#fff" : colour, stroke: colour };
  if (!square) return shape(parent, "circle", { cx: x, cy: y, r: size, ...paint });
  const side = 1.8 * size;
  return shape(parent, "rect", { x: x - side / 2, y: y - side / 2, width: side, height: side, ...paint });
}

function addLegend(figure, entries) {
  const legend = element(figure, "div");
  legend.className = "legend";
  for (const entry of entries) {
    const item = element(legend, "span");
    mark(shape(item, "svg", { width: 10, height: 10 }), 5, 5, { ...entry, size: 4 });
    item.append(entry.label);
  }
}

function showTip(event, text) {
  const tip = byId("tip");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
}

class Chart {
  /** Replace what `figure` holds. `height` is that of the box within the axes; `equal` shrinks it to a true map. */
  constructor(figure, x, y, options = {}) {
    const { height = 200, left = y?.room ?? 62, right = 14, bottom = 40, equal, grid = true, legend } = options;
    Object.assign(this, { figure, xAxis: x, yAxis: y, left, top: 8, height, tips: [] });
    this.width = Math.max(figure.clientWidth - left - right, 60);
    if (equal) {
      const scale = Math.min(this.width / (x.high - x.low), height / (y.high - y.low));
      [this.width, this.height] = [x, y].map((axis) => Math.max(Math.round(scale * (axis.high - axis.low)), 1));
    }
    figure.replaceChildren();
    if (legend) addLegend(figure, legend);
    this.svg = shape(figure, "svg", {
      width: left + this.width + right, height: this.top + this.height + bottom,
      role: "img", "aria-label": `${y?.label ?? "colours"} against ${x.label}`,
    });
    this.drawX(grid, options);
    if (y) this.drawY(grid, options);
    const box = { x: left, y: this.top, width: this.width, height: this.height };
    const clip = `clip-${Chart.count++}`;
    shape(shape(this.svg, "clipPath", { id: clip }), "rect", box);
    this.marks = shape(this.svg, "g", { class: "marks", "clip-path": `url(#${clip})` });
    this.box = shape(this.svg, "rect", { ...box, class: "axis box" });
    this.svg.onpointerleave = (event) => showTip(event, "");
    this.onHover((x, y) => this.nearest(this.tips, x, y)?.[2]);
  }

  static count = 0;

  /** How far along an axis a value lies, from 0 to 1. Values far outside stay finite. */
  static share(axis, value) {
    const [low, high] = [axis.forward(axis.low), axis.forward(axis.high)];
    return clamp((axis.forward(value) - low) / (high - low), -20, 20);
  }

  static value(axis, share) {
    return axis.back(axis.forward(axis.low) * (1 - share) + axis.forward(axis.high) * share);
  }

  x(value) { return this.left + this.width * Chart.share(this.xAxis, value); }

  y(value) { return this.top + this.height * (1 - Chart.share(this.yAxis, value)); }

  drawX(grid, { upright = false, bare = false, xSpacing = 56 }) {
    if (bare) return;
    const foot = this.top + this.height;
    for (const [value, text] of this.xAxis.ticks(Math.max(this.width / (upright ? 13 : xSpacing), 2))) {
      const x = this.x(value);
      if (grid) shape(this.svg, "line", { x1: x, x2: x, y1: this.top, y2: foot, class: "grid" });
      shape(this.svg, "line", { x1: x, x2: x, y1: foot, y2: foot + 4, class: "axis" });
      const place = upright
        ? { transform: `translate(${x + 4} ${foot + 7}) rotate(-90)`, "text-anchor": "end" }
        : { x, y: foot + 16, "text-anchor": "middle" };
      shape(this.svg, "text", { ...place, class: "x-tick" }, text);
    }
    const place = { x: this.left + this.width / 2, y: foot + 33, "text-anchor": "middle", class: "label" };
    if (!upright) shape(this.svg, "text", place, this.xAxis.label);
  }

  drawY(grid, { ySpacing = 30 }) {
    for (const [value, text] of this.yAxis.ticks(Math.max(this.height / ySpacing, 2))) {
      const y = this.y(value);
      if (grid) shape(this.svg, "line", { x1: this.left, x2: this.left + this.width, y1: y, y2: y, class: "grid" });
      shape(this.svg, "line", { x1: this.left - 4, x2: this.left, y1: y, y2: y, class: "axis" });
      shape(this.svg, "text", { x: this.left - 7, y, dy: 4, "text-anchor": "end", class: "y-tick" }, text);
    }
    const transform = `translate(11 ${this.top + this.height / 2}) rotate(-90)`;
    shape(this.svg, "text", { transform, "text-anchor": "middle", class: "label" }, this.yAxis.label);
  }

  holds(x, y) { return Number.isFinite(x + (y ?? NaN) + this.x(x) + this.y(y)); }

  /** A line through [x, y] pairs. It breaks at a missing value, and where y changes by more than `jump`. */
  line(points, colour, { dashed = false, jump = Infinity, width = 1.7 } = {}) {
    let [d, last] = ["", null];
    for (const [x, y] of points) {
      const held = this.holds(x, y);
      if (held) d += `${last !== null && Math.abs(y - last) <= jump ? "L" : "M"}${this.x(x)} ${this.y(y)}`;
      last = held ? y : null;
    }
    const paint = { fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dashed ? "5 4" : "none" };
    return shape(this.marks, "path", { d, ...paint, "stroke-linejoin": "round" });
  }

  /** A dashed line that shows on dark colours and on pale ones. */
  guide(points) {
    this.line(points, "#fff7", { width: 1 });
    this.line(points, `${INK}bb`, { dashed: true, width: 1 });
  }

  level(y) { this.guide([[this.xAxis.low, y], [this.xAxis.high, y]]); }

  upright(x) { this.guide([[x, this.yAxis.low], [x, this.yAxis.high]]); }

  point(x, y, style, tip) {
    if (!this.holds(x, y)) return null;
    if (tip) this.tips.push([x, y, tip]);
    return mark(this.marks, this.x(x), this.y(y), style);
  }

  /** Fill the box. `column(x)` and `row(y)` give offsets whose sum `colour` turns into [r, g, b], or null for blank. */
  image(column, row, colour) {
    const canvas = document.createElement("canvas");
    const [width, height] = [this.width, this.height].map((size) => Math.ceil(size * devicePixelRatio));
    Object.assign(canvas, { width, height });
    canvas.style.cssText = `left:${this.left}px;top:${this.top}px;width:${this.width}px;height:${this.height}px`;
    const pixels = new ImageData(width, height);
    const columns = indices(width).map((n) => column(Chart.value(this.xAxis, (n + 0.5) / width)));
    for (let j = 0, above = null; j < height; j++) {
      const offset = this.yAxis ? row(Chart.value(this.yAxis, 1 - (j + 0.5) / height)) : 0;
      if (offset === above) pixels.data.copyWithin(4 * j * width, 4 * (j - 1) * width, 4 * j * width);
      else {
        for (let i = 0, rgb = null; i < width; i++) {
          if (columns[i] !== columns[i - 1]) rgb = colour(columns[i] + offset);
          if (rgb) pixels.data.set([...rgb, 255], 4 * (j * width + i));
        }
      }
      above = offset;
    }
    canvas.getContext("2d").putImageData(pixels, 0, 0);
    this.figure.prepend(canvas);
  }

  /** The one of some [x, y, ...] that is drawn nearest to (x, y), if it is within reach of a pointer. */
  nearest(points, x, y) {
    let [best, least] = [null, 16];
    for (const point of points) {
      const distance = Math.hypot(this.x(point[0]) - this.x(x), this.y(point[1]) - this.y(y));
      if (distance < least) [best, least] = [point, distance];
    }
    return best;
  }

  /** Call `action(x, y)` if the event is within the axes. */
  at(event, action) {
    const corner = this.svg.getBoundingClientRect();
    const across = (event.clientX - corner.left - this.left) / this.width;
    const up = 1 - (event.clientY - corner.top - this.top) / this.height;
    if (!this.yAxis || across < 0 || across >= 1 || up < 0 || up >= 1) return null;
    return action(Chart.value(this.xAxis, across), Chart.value(this.yAxis, up));
  }

  onHover(describe) { this.svg.onpointermove = (event) => showTip(event, this.at(event, describe)); }

  onClick(action) {
    this.figure.classList.add("clickable");
    this.svg.onclick = (event) => {
      showTip(event, "");
      this.at(event, action);
    };
  }
}

function drawColours(figure, colour, label) {
  const options = { height: 12, left: 20, right: 20, grid: false, xSpacing: 40 };
  new Chart(figure, logAxis(colour.low, colour.high, label), null, options).image(same, null, colour);
}
