// The fields that filter events by time, length and size.

const FIELD_LABELS = {
  from: "From",
  to: "To",
  leastLength: "Seconds",
  mostLength: "Seconds",
  leastSize: "% of frame",
  mostSize: "% of frame",
};

class Filters {
  constructor(root, onChange) {
    const range = (name, label) => `
      <div class="range" role="group" aria-label="${label}"><span>${label}</span>
        <input data-part="least${name}" type="number" min="0" step="any" aria-label="At least">
        <input data-part="most${name}" type="number" min="0" step="any" aria-label="At most">
      </div>`;
    this.parts = build(root, `
      <label class="range"><span>From</span><input data-part="from" autocomplete="off"></label>
      <label class="range"><span>To</span><input data-part="to" autocomplete="off"></label>
      ${range("Length", "Seconds")}${range("Size", "% of frame")}
      <p class="error" data-part="unreadable" role="status"></p>`);
    this.defaults = {}; // What From and To hold while they filter nothing. Changing a date is less work than typing one.
    for (const name in FIELD_LABELS) this.parts[name].oninput = () => onChange();
  }

  /** Fill From and To with the recording's first and last time, unless the user is in the field or has changed it. */
  setExtent(extent, dated) {
    Object.assign(this, { extent, dated });
    for (const [name, time] of [["from", Math.floor(extent[0])], ["to", Math.ceil(extent[1])]]) {
      const field = this.parts[name];
      if (field.value === (this.defaults[name] ?? "") && field !== document.activeElement) {
        field.value = this.defaults[name] = timeText(time, dated);
      }
    }
  }

  /** Show the least and greatest length and size as placeholders. */
  setEvents(events) {
    for (const [name, of] of [["Length", (event) => event.length], ["Size", (event) => 100 * event.size]]) {
      const values = events.map(of).sort((a, b) => a - b);
      this.parts[`least${name}`].placeholder = values.length ? `min ${Number(values[0].toPrecision(2))}` : "min";
      this.parts[`most${name}`].placeholder = values.length ? `max ${Number(values.at(-1).toPrecision(2))}` : "max";
    }
  }

  setPeriod(from, to) {
    this.parts.from.value = timeText(Math.floor(from), this.dated);
    this.parts.to.value = timeText(Math.ceil(to), this.dated);
  }

  reset() {
    for (const name in FIELD_LABELS) this.parts[name].value = this.defaults[name] ?? "";
    this.setExtent(this.extent, this.dated);
  }

  /** Return a field's number, undefined if it is not set, or NaN if it can't be read. */
  numberIn(name) {
    const { value, type, validity } = this.parts[name];
    const text = value.trim();
    if (validity.badInput) return NaN;
    if (!text || text === this.defaults[name]) return undefined;
    if (type === "number") return Number(text);
    return this.dated ? parseDated(text, this.extent)[name === "from" ? 0 : 1] : parseElapsed(text);
  }

  /** Read the fields into `limits` and `isActive`, and say which can't be used. */
  read() {
    const problems = new Set();
    const example = timeText(this.extent[0], this.dated);
    this.limits = {};
    for (const [name, label] of Object.entries(FIELD_LABELS)) {
      const value = this.numberIn(name);
      this.parts[name].ariaInvalid = Number.isNaN(value);
      if (Number.isFinite(value)) this.limits[name] = value;
      else if (value !== undefined) {
        const form = this.parts[name].type === "number" ? "a number" : `it like ${example}`;
        problems.add(`${label} can't be read, so it filters nothing. Write ${form}.`);
      }
    }
    if (this.limits.from > this.limits.to) problems.add("From is later than To.");
    this.parts.unreadable.textContent = [...problems].join(" ");
    this.isActive = Object.keys(this.limits).length > 0;
  }

  keeps({ time, length, size }) {
    const { from, to, leastLength, mostLength, leastSize, mostSize } = this.limits;
    // A comparison with a limit that is not set is false.
    if (time + length < from || time > to) return false;
    return !(length < leastLength || length > mostLength || 100 * size < leastSize || 100 * size > mostSize);
  }

  /** The start and end that the timeline shows. */
  get period() {
    const [first, last] = this.extent;
    const [start, end] = [Math.max(this.limits.from ?? first, first), Math.min(this.limits.to ?? last, last)];
    return start < end ? [start, end] : [first, Math.max(last, first + 1)];
  }
}
