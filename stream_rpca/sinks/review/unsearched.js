// The list of intervals that were not searched, which would otherwise look like quiet time.

const REASONS = {
  unreadable: "the file can't be read",
  gap: "a gap in the recording",
  off_scene: "the frames didn't show the scene",
  stopped: "the run was stopped",
  camera_down: "the camera was down",
  left_out: "a video was left out, because its name doesn't fit the others",
  no_frames: "the run was stopped, or the camera was down",
};
const MOST_OPEN = 3; // A longer list starts folded.

const reasonText = ({ reason }) => REASONS[reason] ?? reason;

class UnsearchedList {
  constructor(details) {
    this.details = details;
    this.parts = build(details, `<summary data-part="unsearchedTotal"></summary><ul class="hint" data-part="intervals"></ul>`);
  }

  /** Show intervals, each with a `time`, an `end`, a `length`, a `reason`, and perhaps a `file` or `isOngoing`. */
  show(intervals, dated) {
    const { details, parts } = this;
    if (details.hidden) details.open = intervals.length <= MOST_OPEN;
    details.hidden = !intervals.length;
    let [seconds, reached] = [0, -Infinity]; // Intervals with different reasons may overlap.
    for (const { time, length } of intervals.toSorted((a, b) => a.time - b.time)) {
      seconds += Math.max(0, time + length - Math.max(time, reached));
      reached = Math.max(reached, time + length);
    }
    const atLeast = intervals.every(({ length }) => length) ? "" : "at least ";
    const total = seconds ? `, ${atLeast}${lengthText(seconds)} in all` : "";
    parts.unsearchedTotal.textContent = `Not searched: ${countText(intervals.length, "interval")}${total}`;
    const known = new Map([...parts.intervals.children].map((line) => [line.textContent, line]));
    const lines = intervals.map((interval) => {
      const { time, end, length, file, isOngoing } = interval;
      const until = isOngoing ? " until now" : length ? ` to ${timeText(end, dated)} (${lengthText(length)})` : " (length unknown)";
      const when = interval.reason === "left_out" ? "Time unknown" : `${timeText(time, dated)}${until}`;
      const textContent = `${when}: ${reasonText(interval)}${file ? ` · ${file}` : ""}`;
      return known.get(textContent) ?? element("li", { textContent });
    });
    updateChildren(parts.intervals, [...new Set(lines)]);
  }
}
