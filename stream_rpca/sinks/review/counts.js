// Lines and zones on the scene with their totals, a bar chart by interval, and the alerts.
// sinks/counts/intervals.py makes the data. Names are the user's text, and are set as textContent or on a canvas.

const SHAPE_COLOURS = { line: "#19d3ff", zone: "#c9a6ff" };
const SERIES_COLOURS = ["#2f7de1", "#f08a24", "#2aa876", "#d6457a", "#8e63ce", "#b5a300", "#16a5b8", "#8c6a4f"];
const CHART = { left: 36, top: 8, bottom: 20, labelSpacing: 84 }; // CSS pixels.

/** Return the totals of some labels, or of all, as one entry for each name and direction. */
function countedSeries(counts, keepsLabel = () => true) {
  const merged = new Map();
  counts?.series.forEach(([name, direction, label], index) => {
    const key = JSON.stringify([name, direction]);
    if (!merged.has(key)) merged.set(key, { name, direction, total: 0, bars: counts.bars.map(() => 0) });
    const series = merged.get(key);
    counts.bars.forEach((bar, place) => {
      const count = keepsLabel(label) ? bar.counts[index] : 0;
      series.bars[place] += count;
      series.total += count;
    });
  });
  return [...merged.values()].filter(({ direction, total }) => total || !direction.startsWith("to "));
}

const totalText = ({ direction, total }) =>
  ["visits", "alerts"].includes(direction) ? countText(total, direction.slice(0, -1)) : `${total.toLocaleString("en")} ${direction}`;

/** Write a name with its totals under it: in a zone's middle, or at a line's end. */
function drawCaption(context, shape, series, width, height) {
  const points = shape.kind === "line" ? shape.corners.slice(1) : (shape.corners ?? shape.outlines.flat());
  if (!points.length) return;
  const totals = series.filter(({ name, direction }) => name === shape.name && !direction.startsWith("to "));
  const rows = [shape.name, totals.map(totalText).join(", ")].filter(Boolean);
  context.font = "600 12px system-ui, sans-serif";
  const size = [Math.min(Math.max(...rows.map((row) => context.measureText(row).width)) + 8, width), 15 * rows.length + 2];
  const [left, top] = [width, height].map((length, axis) => {
    const values = points.map((point) => point[axis] * length);
    return clamp((Math.min(...values) + Math.max(...values) - size[axis]) / 2, 0, length - size[axis]);
  });
  context.fillStyle = "#000b";
  context.fillRect(left, top, ...size);
  rows.forEach((row, index) => {
    context.fillStyle = index ? "#fff" : SHAPE_COLOURS[shape.kind];
    context.fillText(row, left + 4, top + 13 + 15 * index, size[0] - 8);
  });
}

class CountsPanel {
  /** `onAlert` is called with the time of an alert that is clicked. */
  constructor(root, onAlert) {
    this.root = root;
    this.onAlert = onAlert;
    root.classList.add("counts");
    this.parts = build(root, `
      <div class="scene"><img data-part="picture" alt="The scene, with its lines and zones"><canvas data-part="shapes"></canvas></div>
      <div>
        <div class="row"><h3 data-part="heading"></h3><select data-part="which" aria-label="Line or zone in the chart"></select></div>
        <ul class="totals" data-part="totals"></ul>
        <canvas class="chart" data-part="chart" role="img" aria-label="Counts by interval"></canvas>
        <p class="hint" data-part="reading"></p>
        <p class="error" data-part="caveat"></p>
      </div>
      <ul class="alerts" data-part="alerts"></ul>`);
    const { which, chart, shapes } = this.parts;
    which.onchange = () => this.draw();
    chart.onpointermove = chart.onpointerdown = (pointer) => this.read(pointer.offsetX);
    chart.onpointerleave = () => this.read();
    for (const canvas of [chart, shapes]) new ResizeObserver(() => this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    root.hidden = true;
  }

  /** Show new values for any of counts, regions, scene, dated, title and keepsLabel. */
  show(changes) {
    const { counts, scene, title = "Counts", keepsLabel = () => true, dated } = (this.state = { ...this.state, ...changes });
    const { parts } = this;
    this.root.hidden = !counts;
    this.series = countedSeries(counts, keepsLabel);
    if (!counts) return;
    if (scene && !parts.picture.naturalWidth) parts.picture.src = scene;
    parts.heading.textContent = title;
    const names = [...new Set(this.series.map(({ name }) => name))];
    if (String(names) !== String([...parts.which.options].map(({ value }) => value))) {
      parts.which.replaceChildren(...names.map((name) => new Option(name, name)));
    }
    parts.which.hidden = names.length < 2;
    parts.totals.replaceChildren(...names.map((name) => this.totalsOf(name)));
    const crowded = `For ${lengthText(counts.crowdedSeconds)}, objects were too crowded to tell apart, so counts may be too low.`;
    parts.caveat.textContent = counts.crowdedSeconds >= 1 ? crowded : "";
    this.alerts = counts.alerts.filter(({ label }) => keepsLabel(label));
    const known = new Map([...parts.alerts.children].map((card) => [card.dataset.picture, card]));
    updateChildren(parts.alerts, this.alerts.map((alert) => known.get(alert.picture) ?? this.cardOf(alert, dated)));
    this.draw();
    this.read();
  }

  totalsOf(name) {
    const row = element("li");
    row.append(element("b", { textContent: `${name}:` }));
    this.series.filter((each) => each.name === name).forEach((series, index) => {
      const total = element("span", { textContent: totalText(series) });
      total.style.setProperty("--series", SERIES_COLOURS[index % SERIES_COLOURS.length]);
      row.append(" ", total);
    });
    return row;
  }

  cardOf({ time, zone, seconds, label, picture }, dated) {
    const card = element("li");
    card.dataset.picture = picture;
    const { link, image, what, when } = build(card, `
      <a data-part="link" target="_blank"><img data-part="image" loading="lazy" alt="">
        <span><b data-part="what"></b><span class="hint" data-part="when"></span></span></a>`);
    if (picture) link.href = image.src = picture;
    what.textContent = `Alert: ${label && label !== "unknown" ? `${label} ` : ""}in ${zone} for ${lengthText(Number(seconds))}`;
    when.textContent = timeText(time, dated);
    link.onclick = (click) => this.onAlert?.(time) && click.preventDefault();
    return card;
  }

  get charted() {
    return this.series.filter(({ name }) => name === this.parts.which.value);
  }

  /** Say what the chart shows, or with the pointer's x, what the bar there does. */
  read(x) {
    const { counts, dated } = this.state;
    const place = Math.floor(((x - CHART.left) / (this.parts.chart.clientWidth - CHART.left)) * counts.bars.length);
    const bar = counts.bars[place];
    const totals = this.charted.map(({ direction, bars }) => totalText({ direction, total: bars[place] ?? 0 }));
    const hatched = counts.bars.every(({ isWhole }) => isWhole) ? "" : " Hatched intervals were not wholly searched.";
    this.parts.reading.textContent = bar
      ? `From ${timeText(bar.time, dated)}: ${totals.join(", ")}${bar.isWhole ? "" : " (not wholly searched)"}`
      : `Each bar is ${lengthText(counts.interval).replace(/ 0 (s|min)$|\.0/, "")}.${hatched}`;
  }

  draw() {
    if (!this.state?.counts) return;
    const { shapes } = this.parts;
    const context = clearedContext(shapes);
    const drawn = (this.state.regions ?? []).filter(({ kind }) => kind in SHAPE_COLOURS);
    for (const shape of drawn) {
      const path = regionPath(shape, shapes.clientWidth, shapes.clientHeight);
      Object.assign(context, { lineWidth: 2.5, strokeStyle: SHAPE_COLOURS[shape.kind], fillStyle: `${SHAPE_COLOURS[shape.kind]}30` });
      context.fill(path, "evenodd");
      context.stroke(path);
    }
    for (const shape of drawn) drawCaption(context, shape, this.series, shapes.clientWidth, shapes.clientHeight);
    this.drawChart();
  }

  drawChart() {
    const { chart } = this.parts;
    const { counts, dated } = this.state;
    const [context, style, { charted }] = [clearedContext(chart), getComputedStyle(chart), this];
    const paint = (name) => (context.fillStyle = style.getPropertyValue(name));
    const baseline = chart.clientHeight - CHART.bottom;
    const step = (chart.clientWidth - CHART.left) / counts.bars.length;
    const most = 2 * Math.ceil(Math.max(1, ...charted.flatMap(({ bars }) => bars)) / 2);
    const heightOf = (count) => (count / most) * (baseline - CHART.top);
    context.font = `12px ${style.fontFamily}`;
    for (const count of [0, most / 2, most]) {
      paint("--line");
      context.fillRect(CHART.left, Math.round(baseline - heightOf(count)), chart.clientWidth, 1);
      paint("--quiet");
      context.fillText(count, CHART.left - 5 - context.measureText(count).width, baseline - heightOf(count) + 4);
    }
    const partial = new Path2D();
    counts.bars.forEach(({ time, isWhole }, place) => {
      const left = CHART.left + place * step;
      if (!isWhole) partial.rect(left, CHART.top, step, baseline - CHART.top);
      const clock = clockText(time, dated);
      const label = dated && time % DAY === 0 ? dateText(time) : dated && counts.interval >= 60 ? clock.slice(0, 5) : clock;
      const hasRoom = left + context.measureText(label).width < chart.clientWidth;
      paint("--quiet");
      if (hasRoom && place % Math.ceil(CHART.labelSpacing / step) === 0) context.fillText(label, left, baseline + 14);
      const width = (0.8 * step) / charted.length;
      charted.forEach(({ bars }, index) => {
        context.fillStyle = SERIES_COLOURS[index % SERIES_COLOURS.length];
        context.fillRect(left + 0.1 * step + index * width, baseline, Math.max(width, 1), -heightOf(bars[place]));
      });
    });
    hatch(context, partial, paint("--unsearched"), chart.clientWidth, baseline);
  }
}
