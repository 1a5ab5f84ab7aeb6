// Signals and modes against time. Every redraw takes the lowest and highest point in each pixel, so no peak is lost.

const GUTTER = { left: 84, right: 12 };
const LANE_HEIGHT = 15;
const COLOURS = { muted: "#5d6877", rule: "#c9cfd8", grid: "#1c243014", bad: "#c62828", slide: "#7a4aa8" };

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function swatch(colour) {
  const made = element("i");
  made.style.background = colour;
  return made;
}

/** The first position below `count` at which `test` holds, given that it holds at all later ones. */
function bisect(count, test) {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

function format(value, digits = 6) {
  if (!Number.isFinite(value)) return "undefined";
  const rounded = Number(value.toPrecision(Math.min(Math.max(digits, 1), 17)));
  return rounded && (Math.abs(rounded) >= 1e7 || Math.abs(rounded) < 1e-4) ? rounded.toExponential() : String(rounded);
}

/** Enough digits to tell apart numbers of this size that differ by `step`. */
function digitsFor(size, step) {
  return Math.ceil(Math.log10(Math.max(Math.abs(size) / step, 1))) + 2;
}

function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const values = Array.from({ length: Math.ceil(count) + 2 }, (_, k) => (Math.ceil(low / step) + k) * step);
  return values.filter((value) => value <= high).map((value) => [value, format(value, digitsFor(value, step))]);
}

function valueAt(curve, time) {
  const { t, y } = curve;
  const k = Math.max(bisect(t.length, (i) => t[i] > time) - 1, 0);
  const inside = k + 1 < t.length && time > t[k];
  return curve.offset + y[k] + (inside ? ((y[k + 1] - y[k]) * (time - t[k])) / (t[k + 1] - t[k]) : 0);
}

/** The points to draw from `start` to `end`: of each column its first, lowest, highest and last. */
function outline(curve, start, end, columns) {
  const { t, y, offset } = curve;
  const stop = bisect(t.length, (i) => t[i] > end);
  let k = bisect(t.length, (i) => t[i] >= start);
  const points = k > 0 ? [[start, valueAt(curve, start)]] : [];
  for (let column = 1; k < stop; column++) {
    const edge = column >= columns ? end : start + ((end - start) * column) / columns;
    const first = k;
    let [lowest, highest, gap] = [k, k, k];
    for (; k < stop && t[k] <= edge; k++) {
      if (y[k] !== y[k]) gap = k;
      else if (y[lowest] !== y[lowest]) lowest = highest = k;
      else if (y[k] < y[lowest]) lowest = k;
      else if (y[k] > y[highest]) highest = k;
    }
    if (k === first) continue;
    for (const i of new Set([first, lowest, highest, gap, k - 1].sort((a, b) => a - b))) points.push([t[i], offset + y[i]]);
  }
  if (stop < t.length) points.push([end, valueAt(curve, end)]);
  return points;
}

class Chart {
  constructor(root, data, onChange) {
    Object.assign(this, { root, data, onChange, whole: data.end || 1, chosen: null });
    const height = Math.max(120, Math.min(420, 480 / data.panels.length));
    this.panels = data.panels.map((panel) => {
      const readouts = panel.curves.map(() => element("output"));
      const entries = panel.curves.map((c, k) => element("span", {}, swatch(c.colour), c.label, readouts[k]));
      const unit = panel.unit ? [element("b", { textContent: panel.unit })] : [];
      return { ...panel, readouts, canvas: this.addCanvas("panel", height, ...unit, ...entries) };
    });
    this.strips = data.strips.map((strip) => ({
      ...strip,
      canvas: this.addCanvas("strip", LANE_HEIGHT * strip.lanes.length, element("b", { textContent: strip.name })),
    }));
    this.axis = this.addCanvas("axis", 36);
    const marks = data.violations.map(({ name }) => [COLOURS.bad, `${name} fails`]);
    if (data.slides.length) marks.push([COLOURS.slide, "sliding"]);
    if (data.actions.length) marks.push([COLOURS.muted, "a script acts"]);
    this.addLegend(marks.map(([colour, label]) => element("span", {}, swatch(colour), label)));
    for (const id of ["hover", "selection", "chosen-time"]) {
      this[id] = root.appendChild(element("div", { id, className: "marker", hidden: true }));
    }
    [this.start, this.end] = [0, this.whole];
    new ResizeObserver(() => this.draw()).observe(root);
  }

  addLegend(entries) {
    if (!entries.length) return;
    this.root.appendChild(element("div", { className: "legend" }, ...entries)).style.paddingLeft = `${GUTTER.left}px`;
  }

  addCanvas(className, height, ...legend) {
    this.addLegend(legend);
    const canvas = this.root.appendChild(element("canvas", { className }));
    canvas.style.height = `${height}px`;
    return canvas;
  }

  x(time) {
    return GUTTER.left + (this.width * (time - this.start)) / (this.end - this.start);
  }

  timeAt(clientX) {
    const share = (clientX - this.root.getBoundingClientRect().left - GUTTER.left) / this.width;
    return this.start + Math.min(Math.max(share, 0), 1) * (this.end - this.start);
  }

  /** Show as much of `start` to `end` as the run has, and no less time than its numbers can resolve. */
  show(start, end) {
    const span = Math.min(Math.max(end - start, Math.abs(end) * 1e-12, this.whole * 1e-18), this.whole);
    this.start = Math.min(Math.max(start, 0), this.whole - span);
    this.end = this.start + span;
    this.draw();
  }

  zoom(factor, around = (this.start + this.end) / 2) {
    this.show(around + (this.start - around) * factor, around + (this.end - around) * factor);
  }

  pan(time) {
    this.show(this.start + time, this.end + time);
  }

  choose(time) {
    this.chosen = time;
    if (time < this.start || time > this.end) this.pan(time - (this.start + this.end) / 2);
    this.point(null);
  }

  /** Put the hairline at `time` and read the curves there, or at the chosen time if it is null. */
  point(time) {
    this.place(this.hover, time);
    this.place(this["chosen-time"], this.chosen);
    const read = time ?? this.chosen;
    for (const { curves, readouts } of this.panels) {
      curves.forEach((curve, k) => (readouts[k].value = read === null ? "" : format(valueAt(curve, read))));
    }
    this.onChange(read === null ? "" : `t = ${this.timeText(read)}`);
  }

  timeText(time) {
    return `${format(time, Math.max(6, digitsFor(time, (this.end - this.start) / 100)))} ${this.data.timeUnit}`;
  }

  place(marker, start, end = start) {
    marker.hidden = start === null || end < this.start || start > this.end;
    if (!marker.hidden) Object.assign(marker.style, { left: `${this.x(start)}px`, width: `${this.x(end) - this.x(start)}px` });
  }

  draw() {
    this.width = Math.max(this.root.clientWidth - GUTTER.left - GUTTER.right, 50);
    this.ticks = ticks(this.start, this.end, this.width / (50 + 9 * digitsFor(this.end, this.end - this.start)));
    Object.assign(this.root.dataset, { start: this.start, end: this.end });
    this.panels.forEach((panel, k) => this.drawPanel(panel, this.data.panels[k].bands));
    this.strips.forEach((strip) => this.drawStrip(strip));
    this.drawAxis();
    this.point(null);
  }

  begin(canvas) {
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
    [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    return [Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", textAlign: "right" }), height];
  }

  /** Fill from `start` to `end`, at least `least` pixels wide however short that is. */
  fill(pen, start, end, top, height, least) {
    if (end < this.start || start > this.end) return;
    const [left, right] = [this.x(Math.max(start, this.start)), this.x(Math.min(end, this.end))];
    if (right - left < least) pen.fillRect(Math.round(left - least / 2), top, least, height);
    else pen.fillRect(left, top, right - left, height);
  }

  /** Visits less than a pixel apart are drawn as one, so the work depends on the width alone. */
  fillVisits(pen, { starts, ends, colour }, top, height, least) {
    const pixel = (this.end - this.start) / this.width;
    pen.fillStyle = colour;
    for (let k = bisect(ends.length, (i) => ends[i] >= this.start); k < ends.length && starts[k] <= this.end; k++) {
      const start = starts[k];
      while (k + 1 < ends.length && starts[k + 1] <= Math.min(ends[k] + pixel, this.end)) {
        const reach = ends[k] + pixel;
        k = bisect(starts.length, (i) => starts[i] > reach) - 1;
      }
      this.fill(pen, start, ends[k], top, height, least);
    }
  }

  /** The lanes that colour a panel: none while the bands would be too narrow to tell apart. */
  backdrop(automaton) {
    const lanes = this.strips[this.data.strips.findIndex(({ name }) => name === automaton)]?.lanes ?? [];
    const before = (times, time) => bisect(times.length, (i) => times[i] > time);
    const visits = lanes.reduce((sum, { starts }) => sum + before(starts, this.end) - before(starts, this.start), 0);
    return visits > this.width / 2 ? [] : lanes;
  }

  drawGrid(pen, height) {
    pen.fillStyle = COLOURS.grid;
    for (const [time] of this.ticks) pen.fillRect(Math.round(this.x(time)), 0, 1, height);
    pen.strokeStyle = COLOURS.rule;
    pen.strokeRect(GUTTER.left - 0.5, 0.5, this.width + 1, height - 1);
  }

  drawPanel({ canvas, curves }, automaton) {
    const [pen, height] = this.begin(canvas);
    const outlines = curves.map((curve) => outline(curve, this.start, this.end, this.width * window.devicePixelRatio));
    const values = outlines.flat().map(([, value]) => value).filter(Number.isFinite);
    let [low, high] = values.length ? [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))] : [0, 1];
    const spare = high - low > 1e-12 * Math.abs(high) ? 0.08 * (high - low) : 0.05 * Math.abs(high) || 1;
    [low, high] = [low - spare, high + spare];
    const y = (value) => (height * (high - value)) / (high - low);

    pen.globalAlpha = 0.2;
    for (const lane of this.backdrop(automaton)) this.fillVisits(pen, lane, 0, height, 0);
    pen.globalAlpha = 1;
    this.drawGrid(pen, height);
    for (const [value, label] of ticks(low, high, height / 30)) {
      pen.fillStyle = COLOURS.grid;
      pen.fillRect(GUTTER.left, Math.round(y(value)), this.width, 1);
      pen.fillStyle = COLOURS.muted;
      pen.fillText(label, GUTTER.left - 6, Math.min(Math.max(y(value), 6), height - 6), GUTTER.left - 8);
    }
    this.drawMarks(pen, height);
    pen.lineJoin = pen.lineCap = "round";
    for (let k = curves.length - 1; k >= 0; k--) {
      // A wide line is slow to draw when it fills the panel, and hides the others.
      const travel = outlines[k].reduce((sum, [, value], i, all) => sum + (i && Math.abs(value - all[i - 1][1]) || 0), 0);
      const lineWidth = travel > 60 * (high - low) ? 1 / window.devicePixelRatio : 1.5;
      Object.assign(pen, { strokeStyle: curves[k].colour, lineWidth });
      pen.beginPath();
      let joined = false;
      for (const [time, value] of outlines[k]) {
        if (!joined) pen.moveTo(this.x(time), y(value));
        pen.lineTo(this.x(time), y(value));
        joined = Number.isFinite(value);
      }
      pen.stroke();
    }
  }

  drawMarks(pen, height) {
    pen.fillStyle = COLOURS.slide;
    for (const [start, end] of this.data.slides) this.fill(pen, start, end, height - 5, 5, 2);
    pen.fillStyle = COLOURS.muted;
    for (const time of this.data.actions) this.fill(pen, time, time, height - 9, 9, 2);
    pen.fillStyle = COLOURS.bad;
    for (const { spans } of this.data.violations) {
      for (const [start, end] of spans) this.fill(pen, start, end, 0, 6, 3);
      this.fill(pen, spans[0][0], spans[0][0], 0, height, 1);
    }
  }

  drawStrip({ canvas, lanes }) {
    const [pen, height] = this.begin(canvas);
    this.drawGrid(pen, height);
    lanes.forEach((lane, row) => {
      this.fillVisits(pen, lane, row * LANE_HEIGHT + 2, LANE_HEIGHT - 4, 1);
      pen.fillStyle = COLOURS.muted;
      pen.fillText(lane.mode, GUTTER.left - 6, (row + 0.55) * LANE_HEIGHT, GUTTER.left - 8);
    });
  }

  drawAxis() {
    const [pen] = this.begin(this.axis);
    pen.fillStyle = COLOURS.bad;
    for (const { spans } of this.data.violations) for (const [start, end] of spans) this.fill(pen, start, end, 0, 3, 3);
    Object.assign(pen, { fillStyle: COLOURS.muted, textAlign: "center" });
    for (const [time, label] of this.ticks) {
      pen.fillText(label, Math.min(this.x(time), this.axis.clientWidth - pen.measureText(label).width / 2), 12);
    }
    pen.fillText(this.data.timeUnit ? `time (${this.data.timeUnit})` : "time", GUTTER.left + this.width / 2, 28);
  }
}
