// Activity over time. Dragging chooses a period and zooms in on it, and a click picks the nearest event.

const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY];
const TICK_SPACING = 84;
const BAR_WIDTH = 4;
const AXIS_HEIGHT = 20;
const CLICK_REACH = 5;
const MARGIN = 12; // So that the first and last bar stand clear of the edges.

class Timeline {
  constructor(canvas, { onPeriod, onPick }) {
    this.canvas = canvas;
    this.state = { marked: [] };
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

  /** Take any of period, dated, all, shown, marked, selected and pointer, and keep the rest. */
  draw(changes = {}) {
    const state = (this.state = { ...this.state, ...changes });
    if (!state.period) return;
    this.width = this.canvas.clientWidth;
    const context = freshContext(this.canvas);
    const style = getComputedStyle(this.canvas);
    const paint = (name) => (context.fillStyle = style.getPropertyValue(name));
    const floor = this.canvas.clientHeight - AXIS_HEIGHT;
    context.font = `12px ${style.fontFamily}`;
    this.drawAxis(context, floor, paint);
    const all = this.bars(state.all);
    const most = Math.max(...all);
    for (const [bars, colour] of [[all, "--faded"], [this.bars(state.shown), "--accent"]]) {
      paint(colour);
      bars.forEach((seconds, bar) => {
        const height = seconds && 6 + (floor - 22) * Math.sqrt(seconds / most);
        context.fillRect(bar * BAR_WIDTH, floor - height, BAR_WIDTH - 1, height);
      });
    }
    paint("--mark");
    for (const event of state.marked) context.fillRect(this.xOf(event.time + event.length / 2) - 3, 5, 6, 6);
    paint("--text");
    if (state.selected) context.fillRect(this.xOf(state.selected.time) - 1, 0, 2, floor);
    if (state.pointer !== undefined) this.drawPointer(context, floor, paint);
  }

  drawAxis(context, floor, paint) {
    const { period, dated } = this.state;
    const least = ((period[1] - period[0]) * TICK_SPACING) / Math.max(1, this.width);
    const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? Math.ceil(least / DAY) * DAY;
    for (let time = Math.ceil(period[0] / step) * step; time < period[1]; time += step) {
      const clock = clockText(time, dated);
      const label = dated && time % DAY === 0 ? dayText(time) : dated && step >= 60 ? clock.slice(0, 5) : clock;
      const x = Math.round(this.xOf(time));
      paint("--line");
      context.fillRect(x, 0, 1, floor + AXIS_HEIGHT);
      paint("--quiet");
      if (x + 5 + context.measureText(label).width < this.width) context.fillText(label, x + 5, floor + 14);
    }
    paint("--line");
    context.fillRect(0, floor, this.width, 1);
  }

  drawPointer(context, floor, paint) {
    const { pointer, dated } = this.state;
    const label = timeText(this.timeAt(pointer), dated);
    const width = context.measureText(label).width + 12;
    const left = clamp(pointer - width / 2, 0, this.width - width);
    context.globalAlpha = 0.25;
    context.fillRect(pointer, 0, (this.dragFrom ?? pointer) - pointer || 1, floor);
    context.globalAlpha = 1;
    context.fillRect(left, floor, width, AXIS_HEIGHT);
    paint("--panel");
    context.fillText(label, left + 6, floor + 14);
  }
}
