// Activity over time, hatched where nothing was searched. A drag chooses a period, and a click picks the nearest event.

const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY];
// In CSS pixels:
const TICK_SPACING = 84;
const BAR_WIDTH = 4;
const AXIS_HEIGHT = 20;
const CLICK_REACH = 5;
const MARGIN = 12; // So that the first and last bar stand clear of the edges.

class Timeline {
  constructor(canvas, { onPeriod, onPick }) {
    this.canvas = canvas;
    this.state = { marked: [], alerts: [] };
    const at = (pointer) => clamp(pointer.clientX - canvas.getBoundingClientRect().left, 0, canvas.clientWidth);
    canvas.onpointerdown = (pointer) => {
      canvas.setPointerCapture(pointer.pointerId);
      this.dragFrom = at(pointer);
    };
    canvas.onpointermove = (pointer) => this.draw({ pointer: at(pointer) });
    canvas.onpointerleave = canvas.onpointercancel = () => {
      this.dragFrom = undefined;
      this.draw({ pointer: undefined });
    };
    canvas.onpointerup = (pointer) => {
      const [from, to] = [this.dragFrom, at(pointer)];
      this.dragFrom = undefined;
      if (from === undefined) return;
      if (Math.abs(to - from) <= CLICK_REACH) onPick(this.timeAt(to));
      else onPeriod(this.timeAt(Math.min(from, to)), this.timeAt(Math.max(from, to)));
    };
    new ResizeObserver(() => this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.draw();
  }

  timeAt(x) {
    const [start, end] = this.state.period;
    return start + clamp((x - MARGIN) / (this.width - 2 * MARGIN), 0, 1) * (end - start);
  }

  xOf(time) {
    const [start, end] = this.state.period;
    return MARGIN + ((time - start) / (end - start)) * (this.width - 2 * MARGIN);
  }

  /** Return for each bar the seconds of events in it. */
  bars(events) {
    const bars = new Float64Array(Math.ceil(this.width / BAR_WIDTH));
    for (const event of events) {
      const from = this.xOf(event.time) / BAR_WIDTH;
      const to = Math.max(this.xOf(event.time + event.length) / BAR_WIDTH, from + 1e-6);
      for (let bar = Math.max(0, Math.floor(from)); bar < Math.min(bars.length, to); bar++) {
        bars[bar] += Math.min(to, bar + 1) - Math.max(from, bar);
      }
    }
    return bars;
  }

  /** Redraw with new values for any of period, dated, all, shown, unsearched, marked, alerts, selected and pointer. */
  draw(changes = {}) {
    const state = (this.state = { ...this.state, ...changes });
    if (!state.period) return;
    this.width = this.canvas.clientWidth;
    const context = clearedContext(this.canvas);
    const style = getComputedStyle(this.canvas);
    const paint = (name) => (context.fillStyle = style.getPropertyValue(name));
    const baseline = this.canvas.clientHeight - AXIS_HEIGHT;
    context.font = `12px ${style.fontFamily}`;
    this.drawAxis(context, baseline, paint);
    this.drawUnsearched(context, baseline, paint);
    const all = this.bars(state.all);
    const most = Math.max(...all);
    for (const [bars, colour] of [[all, "--faded"], [this.bars(state.shown), "--accent"]]) {
      paint(colour);
      bars.forEach((seconds, bar) => {
        const height = seconds && 6 + (baseline - 22) * Math.sqrt(seconds / most);
        context.fillRect(bar * BAR_WIDTH, baseline - height, BAR_WIDTH - 1, height);
      });
    }
    paint("--mark");
    for (const event of state.marked) context.fillRect(this.xOf(event.time + event.length / 2) - 3, 5, 6, 6);
    paint("--unsearched");
    for (const { time } of state.alerts) context.fillText("▼", this.xOf(time) - 6, 12);
    paint("--text");
    if (state.selected) context.fillRect(this.xOf(state.selected.time) - 1, 0, 2, baseline);
    if (state.pointer !== undefined) this.drawPointer(context, baseline, paint);
  }

  /** Return an interval's left and right x. Even one of unknown length is wide enough to see. */
  edgesOf({ time, end }) {
    const [left, right] = [this.xOf(time), this.xOf(end)].sort((a, b) => a - b);
    const extra = Math.max(0, BAR_WIDTH - (right - left)) / 2;
    return [left - extra, right + extra];
  }

  drawUnsearched(context, baseline, paint) {
    const area = new Path2D();
    for (const interval of this.state.unsearched) {
      const [left, right] = this.edgesOf(interval).map((x) => clamp(x, 0, this.width));
      area.rect(left, 0, right - left, baseline);
    }
    hatch(context, area, paint("--unsearched"), this.width, baseline);
  }

  drawAxis(context, baseline, paint) {
    const { period, dated } = this.state;
    const least = ((period[1] - period[0]) * TICK_SPACING) / Math.max(1, this.width);
    const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? Math.ceil(least / DAY) * DAY;
    for (let time = Math.ceil(period[0] / step) * step; time < period[1]; time += step) {
      const clock = clockText(time, dated);
      const label = dated && time % DAY === 0 ? dateText(time) : dated && step >= 60 ? clock.slice(0, 5) : clock;
      const x = Math.round(this.xOf(time));
      paint("--line");
      context.fillRect(x, 0, 1, baseline + AXIS_HEIGHT);
      paint("--quiet");
      if (x + 5 + context.measureText(label).width < this.width) context.fillText(label, x + 5, baseline + 14);
    }
    paint("--line");
    context.fillRect(0, baseline, this.width, 1);
  }

  drawPointer(context, baseline, paint) {
    const { pointer, dated, unsearched } = this.state;
    const interval = unsearched.find((each) => pointer === clamp(pointer, ...this.edgesOf(each)));
    const label = timeText(this.timeAt(pointer), dated) + (interval ? ` · not searched: ${reasonText(interval)}` : "");
    const width = context.measureText(label).width + 12;
    const left = clamp(pointer - width / 2, 0, this.width - width);
    context.globalAlpha = 0.25;
    context.fillRect(pointer, 0, (this.dragFrom ?? pointer) - pointer || 1, baseline);
    context.globalAlpha = 1;
    context.fillRect(left, baseline, width, AXIS_HEIGHT);
    paint("--panel");
    context.fillText(label, left + 6, baseline + 14);
  }
}
