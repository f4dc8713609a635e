// The events of one recording: filters, thumbnails, marks and keys, around the timeline, regions and player.
// Whatever comes from the recording is set as textContent, so that it stays text.

const CARDS_AT_ONCE = 96; // More are added on scrolling, which keeps thousands of events quick.
const ORDERS = {
  earliest: (a, b) => a.time - b.time,
  latest: (a, b) => b.time - a.time,
  largest: (a, b) => b.area - a.area,
  smallest: (a, b) => a.area - b.area,
  longest: (a, b) => b.length - a.length,
  shortest: (a, b) => a.length - b.length,
};
const CLOCK_NOTES = {
  names: "time of day from the files' names",
  container: "time of day from the files' headers",
  clock: "time of day from --clock",
  camera: "in this browser's time zone",
};
const FILTERS = ["from", "to", "leastLength", "mostLength", "leastSize", "mostSize"];

/** Return a list item with an event's thumbnail on a button. */
function eventCard(event, dated) {
  const card = document.createElement("li");
  const { image, number, length, clock, day } = build(card, `
    <button class="play">
      <img data-part="image" loading="lazy" alt="">
      <span class="number" data-part="number"></span><span class="length" data-part="length"></span>
      <b data-part="clock"></b><span class="hint" data-part="day"></span>
    </button>`);
  if (event.thumbnail) image.src = event.thumbnail;
  length.textContent = lengthText(event.length);
  clock.textContent = clockText(event.time, dated);
  day.textContent = dated ? dayText(event.time) : "";
  number.textContent = `#${event.number}`;
  return card;
}

class Review {
  constructor(root, order = "earliest") {
    this.root = root;
    root.classList.add("review");
    const range = (name, label) => `
      <div class="range" role="group" aria-label="${label}"><span>${label}</span>
        <input data-part="least${name}" type="number" min="0" step="any" aria-label="At least">
        <input data-part="most${name}" type="number" min="0" step="any" aria-label="At most">
      </div>`;
    const parts = (this.parts = build(root, `
      <div class="row about">
        <p class="hint" data-part="about"></p>
        <p class="hint">Drag the timeline to zoom, or click it to play.</p>
      </div>
      <canvas class="timeline" data-part="timeline" role="img" aria-label="Activity over time"></canvas>
      <div class="columns">
        <aside>
          <details data-part="where"><summary>Where</summary><div data-part="regions"></div></details>
          <details data-part="when"><summary>When, how long, how large</summary>
            <label class="range"><span>From</span><input data-part="from" step="1"></label>
            <label class="range"><span>To</span><input data-part="to" step="1"></label>
            ${range("Length", "Seconds")}${range("Size", "% of frame")}
          </details>
          <p class="hint keys"><kbd>←</kbd> <kbd>→</kbd> step · <kbd>Space</kbd> play · <kbd>M</kbd> mark · <kbd>S</kbd> save</p>
        </aside>
        <div>
          <div class="row toolbar">
            <div class="row"><strong data-part="count" role="status"></strong><button data-part="reset">Show all</button></div>
            <div class="row">
              <select data-part="order" aria-label="Order">
                ${Object.keys(ORDERS).map((name) => `<option value="${name}">${name[0].toUpperCase()}${name.slice(1)} first</option>`).join("")}
              </select>
              <label><input type="checkbox" data-part="onlyMarked"> Marked</label>
              <button data-part="save"></button>
            </div>
          </div>
          <button class="before" data-part="before"></button>
          <ul class="cards" data-part="cards"></ul>
          <p class="hint more" data-part="more"></p>
        </div>
      </div>
      <dialog data-part="player" aria-label="Event"></dialog>`));
    parts.order.value = order;
    parts.where.open = parts.when.open = matchMedia("(min-width: 50rem)").matches;
    this.events = [];
    this.shown = [];
    this.unset = {}; // What the fields for time hold when they filter nothing.
    this.regions = new Regions(parts.regions, () => this.filter());
    this.player = new Player(parts.player, { onStep: (by) => this.step(by), onMark: () => this.mark(this.selected) });
    this.timeline = new Timeline(parts.timeline, {
      onPeriod: (from, to) => this.setPeriod(from, to),
      onPick: (time) => this.pick(time),
    });
    for (const name of [...FILTERS, "onlyMarked"]) parts[name].oninput = () => this.filter();
    parts.order.onchange = () => {
      parts.order.blur(); // So that the arrow keys step through events again.
      this.filter();
    };
    parts.reset.onclick = () => this.reset();
    parts.before.onclick = () => this.startCards(this.skipped - CARDS_AT_ONCE, parts.cards.children.length + CARDS_AT_ONCE);
    parts.save.onclick = () => this.save();
    parts.player.addEventListener("close", () => parts.player.open || this.select(this.selected));
    parts.cards.onpointerleave = () => this.regions.showPaths(this.shown);
    document.addEventListener("keydown", (key) => this.press(key));
    this.nearEnd = new IntersectionObserver(
      (seen) => seen.at(-1).isIntersecting && this.addCards(parts.cards.children.length + CARDS_AT_ONCE),
      { rootMargin: "800px" },
    );
  }

  /** Show a recording. Newer events of the same one keep the filters, the marks and the selection. */
  show(recording) {
    const { parts } = this;
    const isNew = recording.name !== this.recording?.name;
    this.recording = recording;
    this.dated = Boolean(recording.clock);
    this.events = recording.events.map((event) => ({
      ...event,
      id: `${event.number}@${event.time}`,
      size: event.area / (recording.width * recording.height),
      cells: event.footprint && readFootprint(event.footprint),
    }));
    this.selected = this.events.find((event) => event.id === this.selected?.id);
    this.extent = this.events.reduce(
      ([start, end], event) => [Math.min(start, event.time), Math.max(end, event.time + event.length)],
      recording.extent,
    );
    parts.cards.style.setProperty("--shape", clamp(recording.shape ?? recording.width / recording.height, 1, 2.4));
    const period = this.extent.map((time) => timeText(time, this.dated)).join(" to ");
    const clock = CLOCK_NOTES[recording.clock] ?? "time since the first frame";
    parts.about.textContent = `${period}${recording.zone ? ` ${recording.zone}` : ""} · ${clock}`;
    for (const [name, time] of [["from", Math.floor(this.extent[0])], ["to", Math.ceil(this.extent[1])]]) {
      const chosen = this.isSet(name) && parts[name].value;
      parts[name].type = this.dated ? "datetime-local" : "text";
      parts[name].value = this.fieldText(time); // Changing a date is less work than typing one.
      this.unset[name] = parts[name].value;
      if (chosen) parts[name].value = chosen;
    }
    for (const [name, of] of [["Length", (event) => event.length], ["Size", (event) => 100 * event.size]]) {
      const values = this.events.map(of).sort((a, b) => a - b);
      parts[`least${name}`].placeholder = values.length ? `min ${Number(values[0].toPrecision(2))}` : "min";
      parts[`most${name}`].placeholder = values.length ? `max ${Number(values.at(-1).toPrecision(2))}` : "max";
    }
    this.regions.setScene(recording);
    if (isNew) {
      this.marks = new Set(this.stored());
      this.reset();
    } else {
      const hadFocus = parts.cards.contains(document.activeElement);
      this.filter(this.skipped, parts.cards.children.length);
      if (hadFocus) this.cardOf(this.selected)?.querySelector(".play").focus({ preventScroll: true });
    }
  }

  /** Read the marks from the browser's storage, or write them. Without storage they last until a reload. */
  stored(marks) {
    const key = `stream-rpca marks ${location.pathname} ${this.recording.name}`;
    try {
      if (marks) localStorage.setItem(key, JSON.stringify(marks));
      return JSON.parse(localStorage.getItem(key));
    } catch {
      return null;
    }
  }

  get marked() {
    return this.events.filter((event) => this.marks.has(event.id));
  }

  reset() {
    for (const name of FILTERS) this.parts[name].value = this.unset[name] ?? "";
    this.parts.onlyMarked.checked = false;
    this.regions.clear();
  }

  setPeriod(from, to) {
    this.parts.from.value = this.fieldText(Math.floor(Math.max(from, this.extent[0])));
    this.parts.to.value = this.fieldText(Math.ceil(Math.min(to, this.extent[1])));
    this.filter();
  }

  fieldText(time) {
    return this.dated ? isoText(time).slice(0, 19) : elapsedText(time);
  }

  isSet(name) {
    return !["", this.unset[name]].includes(this.parts[name].value.trim());
  }

  /** Return a filter's number, or `otherwise` if it isn't set or can't be read. */
  limit(name, otherwise) {
    const { value, type, valueAsNumber } = this.parts[name];
    const elapsed = value.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
    const number = type === "datetime-local" ? valueAsNumber / 1000 : elapsed;
    return this.isSet(name) && Number.isFinite(number) ? number : otherwise;
  }

  filter(skipped = 0, cards = 0) {
    const { parts } = this;
    const [from, to, leastLength, mostLength, leastSize, mostSize] = FILTERS.map((name, place) =>
      this.limit(name, place % 2 ? Infinity : -Infinity),
    );
    this.shown = this.events
      .filter((event) => event.time + event.length >= from && event.time <= to)
      .filter((event) => leastLength <= event.length && event.length <= mostLength)
      .filter((event) => leastSize <= 100 * event.size && 100 * event.size <= mostSize)
      .filter((event) => (!parts.onlyMarked.checked || this.marks.has(event.id)) && this.regions.keeps(event))
      .sort(ORDERS[parts.order.value]);
    if (!this.shown.includes(this.selected)) this.selected = undefined;
    const total = countText(this.events.length, "event");
    const filtered = parts.onlyMarked.checked || this.regions.cells || FILTERS.some((name) => this.isSet(name));
    parts.count.textContent = filtered ? `${this.shown.length.toLocaleString("en")} of ${total}` : total;
    parts.reset.hidden = !filtered;
    parts.more.textContent = this.shown.length ? "" : this.events.length ? "No event matches." : "No events were found.";
    this.startCards(skipped, cards);
    this.regions.showPaths(this.shown);
    const [start, end] = [Math.max(from, this.extent[0]), Math.min(to, this.extent[1])];
    const period = start < end ? [start, end] : [this.extent[0], Math.max(this.extent[1], this.extent[0] + 1)];
    this.timeline.draw({ period, dated: this.dated, all: this.events, shown: this.shown });
    this.showMarks();
  }

  /** Build the cards afresh, leaving out the first events, so that a jump to the last builds only a few. */
  startCards(skipped, count = 0) {
    const { before, cards } = this.parts;
    this.skipped = clamp(skipped, 0, Math.max(0, this.shown.length - 1));
    before.hidden = !this.skipped;
    before.textContent = `Show more of the ${countText(this.skipped, "event")} before these`;
    cards.replaceChildren();
    this.addCards(Math.max(count, CARDS_AT_ONCE));
  }

  addCards(count) {
    const { cards, more } = this.parts;
    const events = this.shown.slice(this.skipped + cards.children.length, this.skipped + count);
    cards.append(...events.map((event) => this.card(event)));
    this.nearEnd.disconnect(); // Observing afresh reports again, in case the end is still near.
    if (this.skipped + cards.children.length < this.shown.length) this.nearEnd.observe(more);
  }

  card(event) {
    const card = eventCard(event, this.dated);
    card.insertAdjacentHTML("beforeend", '<button class="mark" aria-label="Mark"></button>');
    card.title = this.facts(event);
    card.ariaCurrent = event === this.selected;
    card.querySelector(".mark").ariaPressed = this.marks.has(event.id);
    card.querySelector(".mark").onclick = () => this.mark(event);
    card.querySelector(".play").onclick = () => this.select(event, true);
    card.querySelector(".play").onfocus = () => this.player.isOpen || this.highlight(event);
    card.onpointerenter = () => this.regions.showPaths([event]);
    return card;
  }

  cardOf(event) {
    return this.parts.cards.children[this.shown.indexOf(event) - this.skipped];
  }

  facts(event) {
    const place = event.file ? ` · ${event.file} at ${elapsedText(event.place)}` : "";
    return `${lengthText(event.length)} · ${shareText(event.size)} of the frame${place}`;
  }

  highlight(event) {
    this.cardOf(this.selected)?.removeAttribute("aria-current");
    this.selected = event;
    this.cardOf(event).ariaCurrent = true;
    this.showMarks();
  }

  select(event, play = this.player.isOpen) {
    if (!event) return;
    const place = this.shown.indexOf(event);
    const built = this.skipped + this.parts.cards.children.length;
    if (place < this.skipped || place > built + CARDS_AT_ONCE) this.startCards(place - CARDS_AT_ONCE / 2);
    this.addCards(place - this.skipped + 1);
    this.cardOf(event).querySelector(".play").focus({ preventScroll: true });
    this.cardOf(event).scrollIntoView({ block: "nearest" });
    this.highlight(event);
    if (play) {
      const title = `#${event.number} · ${timeText(event.time, this.dated)}`;
      this.player.play(event, { title, facts: this.facts(event), position: `${place + 1} of ${this.shown.length}` });
    }
  }

  step(by) {
    const place = this.selected ? this.shown.indexOf(this.selected) + by : 0;
    const event = this.shown[clamp(place, 0, this.shown.length - 1)];
    if (event !== this.selected) this.select(event);
  }

  pick(time) {
    const distance = (event) => Math.max(event.time - time, time - event.time - event.length);
    this.select(this.shown.reduce((best, event) => (distance(event) < distance(best) ? event : best), this.shown[0]), true);
  }

  mark(event) {
    if (!event) return;
    if (!this.marks.delete(event.id)) this.marks.add(event.id);
    this.stored([...this.marks]);
    this.cardOf(event)?.querySelector(".mark").setAttribute("aria-pressed", this.marks.has(event.id));
    this.showMarks();
  }

  showMarks() {
    const { marked, selected } = this;
    this.parts.save.textContent = marked.length ? `Save ${marked.length.toLocaleString("en")} marked` : "Save list";
    this.parts.save.disabled = !marked.length && !this.shown.length;
    this.player.parts.mark.ariaPressed = this.marks.has(selected?.id);
    this.timeline.draw({ marked, selected });
  }

  /** Download the marked events as a table, or if none is marked, those that are shown. */
  save() {
    const { marked } = this;
    const rows = (marked.length ? marked : this.shown).map((event) => [
      ...[event.number, timeText(event.time, this.dated), event.length, event.area],
      ...[event.file, event.place, event.thumbnail, event.clip],
    ]);
    const header = ["event", "time", "duration", "peak_area", "file", "file_seconds", "thumbnail", "clip"];
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([csvText([header, ...rows])], { type: "text/csv" }));
    link.download = marked.length ? "marked-events.csv" : "shown-events.csv";
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }

  press(key) {
    const { target } = key;
    const typing = target.matches("select, input:not([type=checkbox], [type=radio])");
    if (!this.recording || this.root.hidden || typing || key.ctrlKey || key.metaKey || key.altKey) return;
    const row = getComputedStyle(this.parts.cards).gridTemplateColumns.split(" ").length;
    // Other controls keep their own Space and Enter, and the page scrolls until a card has the focus.
    const free = !target.matches("button:not(.play), a, input, summary, video");
    const onCard = target.matches(".play");
    const play = free && (() => (this.player.isOpen ? this.player.toggle() : this.select(this.selected ?? this.shown[0], true)));
    const action = {
      arrowright: () => this.step(1),
      arrowleft: () => this.step(-1),
      j: () => this.step(1),
      k: () => this.step(-1),
      arrowdown: onCard && (() => this.step(row)),
      arrowup: onCard && (() => this.step(-row)),
      " ": play,
      enter: play,
      m: () => this.mark(this.selected),
      s: () => this.save(),
    }[key.key.toLowerCase()];
    if (action) {
      key.preventDefault();
      action();
    }
  }
}
