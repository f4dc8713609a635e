// The events of one recording: thumbnails, marks and keys, joined to the timeline, filters, regions and player.
// Whatever comes from the recording is set as textContent, so that it stays text.

const CARDS_AT_ONCE = 96; // More are added on scrolling, which keeps thousands of events quick.
// Events arrive in the order in which they happened. Their times of day don't give it if the clock was put back.
const ORDERS = {
  earliest: (a, b) => a.index - b.index,
  latest: (a, b) => b.index - a.index,
  largest: (a, b) => b.size - a.size,
  smallest: (a, b) => a.size - b.size,
  longest: (a, b) => b.length - a.length,
  shortest: (a, b) => a.length - b.length,
};
const LABELS = ["person", "vehicle", "animal", "unknown"];
const CLOCK_NOTES = {
  names: "time of day from the files' names",
  container: "time of day from the files' headers",
  clock: "time of day from --clock",
  camera: "this browser's time zone",
};

const labelsOf = ({ labels }) => (labels?.length ? labels : ["unknown"]);
const isDuring = (time, event) => event.time <= time && time <= event.time + event.length;

class Review {
  constructor(root, order = "earliest") {
    this.root = root;
    root.classList.add("review");
    const parts = (this.parts = build(root, `
      <div class="row about">
        <p class="hint" data-part="about"></p>
        <p class="hint">Drag the timeline to zoom, or click it to play.</p>
      </div>
      <canvas class="timeline" data-part="timeline" role="img" aria-label="Activity over time"></canvas>
      <details class="unsearched" data-part="unsearched" hidden></details>
      <div data-part="counts"></div>
      <div class="row label-choice" role="group" aria-label="Labels" data-part="labels" hidden>
        ${LABELS.map((label) => `<label><input type="checkbox" value="${label}" checked> ${label} <span class="hint"></span></label>`).join("")}
      </div>
      <div class="columns">
        <aside>
          <details data-part="where"><summary>Where</summary><div class="stack" data-part="regions"></div></details>
          <details data-part="when"><summary>When, how long, how large</summary><div class="stack" data-part="filters"></div></details>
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
          <p class="notice" data-part="unmatched" hidden></p>
          <button class="before" data-part="before"></button>
          <ul class="cards" data-part="cards" tabindex="-1"></ul>
          <p class="hint more" data-part="more"></p>
        </div>
      </div>
      <dialog data-part="player" aria-label="Event"></dialog>`));
    parts.order.value = order;
    parts.where.open = parts.when.open = matchMedia("(min-width: 50rem)").matches;
    this.events = [];
    this.shown = [];
    this.skipped = 0; // How many of the shown events come before the first card.
    this.marks = new Marks(() => this.refresh());
    this.filters = new Filters(parts.filters, () => this.filter());
    this.regions = new Regions(() => this.filter());
    this.editor = new RegionEditor(parts.regions, this.regions);
    this.counts = new CountsPanel(parts.counts, (time) => this.playAt(time));
    this.labelBoxes = [...parts.labels.querySelectorAll("input")];
    this.unsearched = new UnsearchedList(parts.unsearched);
    this.player = new Player(parts.player, { onStep: (by) => this.step(by), onMark: () => this.mark(this.selected) });
    this.timeline = new Timeline(parts.timeline, {
      onPeriod: (from, to) => {
        this.filters.setPeriod(from, to);
        this.filter();
      },
      onPick: (time) => this.pick(time),
    });
    parts.labels.onchange = parts.onlyMarked.onchange = parts.order.onchange = () => this.filter();
    parts.reset.onclick = () => this.showAll();
    parts.before.onclick = () => this.showCards(this.skipped - CARDS_AT_ONCE, parts.cards.children.length + CARDS_AT_ONCE);
    parts.save.onclick = () => this.save();
    parts.player.addEventListener("close", () => parts.player.open || this.select(this.selected));
    parts.cards.onpointerleave = () => this.editor.showPaths(this.shown);
    document.addEventListener("keydown", (key) => this.press(key));
    this.nearEnd = new IntersectionObserver(
      (entries) => entries.at(-1).isIntersecting && this.showCards(this.skipped, parts.cards.children.length + CARDS_AT_ONCE),
      { rootMargin: "800px" },
    );
  }

  /** Show a recording. Newer data of the same one keeps the filters, the selection and the keyboard's focus. */
  show(recording) {
    const isNew = recording.name !== this.recording?.name;
    const known = isNew ? [] : this.events;
    this.recording = recording;
    this.dated = Boolean(recording.clock);
    this.events = reuseEvents(known, recording.events);
    this.events.forEach((event, index) => {
      event.index = index;
      event.grid ??= event.motionGrid && parseMotionGrid(event.motionGrid);
    });
    this.root.style.setProperty("--shape", clamp(recording.shape ?? (recording.width / recording.height || 16 / 9), 1, 2.4));
    this.marks.setEvents(recording, this.events);
    this.filters.setEvents(this.events);
    this.regions.setRecording(recording);
    this.editor.setRecording(recording);
    this.setCoverage(recording);
    if (isNew) this.counts.parts.picture.removeAttribute("src");
    const title = recording.clock === "camera" ? "Today" : "Counts";
    this.counts.show({ counts: recording.counts, regions: recording.regions, scene: recording.scene, dated: this.dated, title });
    this.parts.labels.hidden = !this.events.some(({ labels }) => labels?.length);
    for (const { value, nextElementSibling: hint } of this.labelBoxes) {
      hint.textContent = this.events.filter((event) => labelsOf(event).includes(value)).length;
    }
    if (isNew) {
      this.player.close();
      this.resetFields();
      this.filter();
    } else this.refresh(Math.max(0, this.events.length - known.length));
  }

  /** Set the time that the page covers, and the intervals in it that were not searched. */
  setCoverage({ extent, unsearched }) {
    const { dated, events, recording } = this;
    const times = [...extent, ...[...events, ...unsearched].flatMap(({ time, length, end }) => [time, end ?? time + length])];
    const range = [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))];
    const period = `${range.map((time) => timeText(time, dated)).join(" to ")} ${recording.zone ?? ""}`.trim();
    const notes = [period, dated ? CLOCK_NOTES[recording.clock] : "time since the first frame"];
    const wasPutBack = events.some((event, index) => event.time < events[index - 1]?.time);
    if (wasPutBack) notes.push("the clock was put back, so some times occur twice");
    this.parts.about.textContent = notes.filter(Boolean).join(" · ");
    this.hasUnsearched = unsearched.length > 0;
    this.unsearched.show(unsearched, dated);
    this.filters.setExtent(range, dated);
    this.filters.read();
    this.timeline.draw({ period: this.filters.period, dated, unsearched, all: events, shown: this.shown });
  }

  /** Show newer counts, or the same ones for the labels that are now chosen, and mark their alerts. */
  setCounts(counts = this.counts.state.counts) {
    const keepsLabel = (label) => !label || this.chosenLabels.includes(label);
    this.counts.show({ counts, keepsLabel });
    this.editor.setTotals(this.counts.series);
    this.timeline.draw({ alerts: counts ? this.counts.alerts : [] });
    for (const event of this.events) if (event.card) this.showTags(event);
  }

  get chosenLabels() {
    return this.labelBoxes.filter(({ checked }) => checked).map(({ value }) => value);
  }

  showTags(event) {
    const isAlerted = Boolean(this.counts.state.counts?.alerts.some(({ time }) => isDuring(time, event)));
    const tags = event.card.querySelector(".tags");
    tags.classList.toggle("alerted", isAlerted);
    tags.textContent = [...(isAlerted ? ["Alert"] : []), ...(event.labels ?? [])].join(", ");
  }

  /** Play the event that holds a time, and tell whether one does. */
  playAt(time) {
    const event = this.events.find((each) => isDuring(time, each));
    if (event) this.playNumber(event.number);
    return Boolean(event);
  }

  get marked() {
    return this.events.filter((event) => this.marks.has(event));
  }

  resetFields() {
    this.filters.reset();
    this.parts.onlyMarked.checked = false;
    for (const box of this.labelBoxes) box.checked = true;
  }

  /** Turn all filters off. The regions stay drawn. */
  showAll() {
    this.resetFields();
    this.regions.setFiltering(false);
  }

  /** Apply filters that the user has changed, and go back to the first cards. */
  filter() {
    this.applyFilters();
    if (!this.shown.includes(this.selected)) this.highlight(undefined);
    this.showCards(0, CARDS_AT_ONCE);
  }

  /** Apply the same filters after events or marks have changed. The cards and the selection stay. */
  refresh(newEvents = 0) {
    this.applyFilters();
    this.showCards(this.skipped, this.parts.cards.children.length + newEvents);
  }

  compare(a, b) {
    return ORDERS[this.parts.order.value](a, b) || a.index - b.index;
  }

  applyFilters() {
    const { parts, filters, regions, marks, chosenLabels } = this;
    filters.read();
    this.shown = this.events
      .filter((event) => filters.keeps(event) && regions.keeps(event) && (!parts.onlyMarked.checked || marks.has(event)))
      .filter((event) => labelsOf(event).some((label) => chosenLabels.includes(label)))
      .sort((a, b) => this.compare(a, b));
    const total = countText(this.events.length, "event");
    const isFiltered = parts.onlyMarked.checked || regions.isFiltering || filters.isActive || chosenLabels.length < LABELS.length;
    const none = this.hasUnsearched ? "No events were found in the time that was searched." : "No events were found.";
    parts.count.textContent = isFiltered ? `${this.shown.length.toLocaleString("en")} of ${total}` : total;
    parts.reset.hidden = !isFiltered;
    const isByRegions = regions.isFiltering && !this.events.some((event) => regions.keeps(event));
    const hidden = isByRegions ? "The regions drawn under Where hide every event. Undo them, or press Show all." : "No event matches.";
    parts.more.textContent = this.shown.length ? "" : this.events.length ? hidden : (this.recording.noEventsText ?? none);
    this.setCounts();
    this.editor.show();
    this.editor.showPaths(this.shown);
    this.timeline.draw({ period: filters.period, shown: this.shown });
    this.showMarks();
  }

  /** Show the cards of `count` events after the first `skipped`, so that a jump to the last event builds only a few. */
  showCards(skipped, count) {
    const { before, cards, more } = this.parts;
    const hadFocus = cards.contains(document.activeElement);
    this.skipped = clamp(skipped, 0, Math.max(0, this.shown.length - 1));
    before.hidden = !this.skipped;
    before.textContent = `Show more of the ${countText(this.skipped, "event")} before these`;
    const end = this.skipped + Math.max(count, CARDS_AT_ONCE);
    updateChildren(cards, this.shown.slice(this.skipped, end).map((event) => this.cardOf(event)));
    if (hadFocus && !cards.contains(document.activeElement)) cards.focus({ preventScroll: true });
    this.nearEnd.disconnect(); // Observing anew reports again, in case the end is still near.
    if (end < this.shown.length) this.nearEnd.observe(more);
  }

  /** Return an event's card, which is built when first needed. */
  cardOf(event) {
    if (!event.card) {
      const card = (event.card = eventCard(event, this.dated));
      const play = card.firstElementChild;
      const mark = card.appendChild(element("button", { className: "mark", ariaLabel: "Mark" }));
      card.title = this.facts(event);
      this.showTags(event);
      card.onpointerenter = () => this.editor.showPaths([event]);
      play.onclick = () => this.select(event, true);
      play.onfocus = mark.onfocus = () => this.player.isOpen || this.highlight(event);
      mark.onclick = ({ detail: clicks }) => {
        if (clicks) play.focus({ preventScroll: true }); // So that Space plays, and doesn't undo the mark.
        this.mark(event);
      };
    }
    event.card.lastElementChild.ariaPressed = this.marks.has(event);
    return event.card;
  }

  facts(event) {
    const place = event.file ? ` · ${baseName(event.file)} at ${elapsedText(event.place)}` : "";
    const note = event.isCutShort ? " · cut short by a crash" : "";
    return `${lengthText(event.length)} · ${percentText(event.size)} of the frame${place}${note}`;
  }

  highlight(event) {
    this.selected?.card.removeAttribute("aria-current");
    this.selected = event;
    if (event) this.cardOf(event).ariaCurrent = true;
    this.showMarks();
  }

  /** Scroll to a shown event's card, give it the focus, and perhaps play it. */
  select(event, play = this.player.isOpen) {
    const index = this.shown.indexOf(event);
    if (index < 0) return;
    const built = this.parts.cards.children.length;
    if (index < this.skipped || index > this.skipped + built + CARDS_AT_ONCE) this.showCards(index - CARDS_AT_ONCE / 2, 0);
    else this.showCards(this.skipped, Math.max(built, index - this.skipped + 1));
    event.card.firstElementChild.focus({ preventScroll: true });
    event.card.scrollIntoView({ block: "nearest" });
    this.highlight(event);
    if (play) {
      const title = `#${event.number} · ${timeText(event.time, this.dated)} ${event.zone ?? ""}`.trim();
      this.player.play(event, { title, facts: this.facts(event), position: `${index + 1} of ${this.shown.length}` });
    }
  }

  /** Play the latest event with this number. The filters are turned off only if they hide it. */
  playNumber(number) {
    const event = this.events.findLast((each) => each.number === number);
    if (event && !this.shown.includes(event)) this.showAll();
    this.select(event, true);
  }

  /** Select a later or an earlier event. The selected one may have left the list, by being unmarked or deleted. */
  step(by) {
    const { shown, selected } = this;
    if (!selected) return this.select(shown[0]);
    const ahead = shown.filter((event) => Math.sign(this.compare(event, selected)) === Math.sign(by));
    if (by < 0) ahead.reverse();
    this.select(ahead[Math.abs(by) - 1] ?? ahead.at(-1));
  }

  /** Play the shown event that is nearest to a time. */
  pick(time) {
    const distance = (event) => Math.max(event.time - time, time - event.time - event.length);
    this.select(this.shown.reduce((best, event) => (distance(event) < distance(best) ? event : best), this.shown[0]), true);
  }

  mark(event) {
    if (!event) return;
    this.marks.toggle(event);
    this.refresh();
  }

  showMarks() {
    const { marked, selected, parts } = this;
    const { unmatched } = this.marks;
    parts.save.textContent = marked.length ? `Save ${marked.length.toLocaleString("en")} marked` : "Save list";
    parts.save.disabled = !marked.length && !this.shown.length;
    parts.unmatched.hidden = !unmatched || this.recording.clock === "camera"; // A camera's old events are deleted.
    parts.unmatched.textContent = `This run has no event for ${countText(unmatched, "earlier mark")}.`;
    this.player.parts.mark.ariaPressed = this.marks.has(selected);
    this.timeline.draw({ marked, selected });
  }

  /** Download the marked events as a table, or if none is marked, those that are shown. */
  save() {
    if (this.parts.save.disabled) return;
    const { marked } = this;
    const rows = (marked.length ? marked : this.shown).map((event) => [
      ...[event.number, timeText(event.time, this.dated), event.length, event.area],
      ...[event.file, event.file && event.place, event.thumbnail, event.clip, event.labels?.join(" ")],
    ]);
    const header = ["event", "time", "duration", "peak_area", "file", "file_seconds", "thumbnail", "clip", "labels"];
    const href = URL.createObjectURL(new Blob([csvText([header, ...rows])], { type: "text/csv" }));
    element("a", { href, download: marked.length ? "marked-events.csv" : "shown-events.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  press(key) {
    const { target } = key;
    const isTyping = target.matches("select, input:not([type=checkbox], [type=radio])");
    if (!this.recording || this.root.hidden || isTyping || key.ctrlKey || key.metaKey || key.altKey) return;
    const columns = getComputedStyle(this.parts.cards).gridTemplateColumns.split(" ").length;
    // Other controls keep their own Space and Enter, and the page scrolls until a card has the focus.
    const isOnControl = target.matches("button:not(.play), a, input, summary, video");
    const isOnCard = target.matches(".play, .cards");
    const play = () => (this.player.isOpen ? this.player.playback.toggle() : this.select(this.selected ?? this.shown[0], true));
    const action = {
      arrowright: () => this.step(1),
      arrowleft: () => this.step(-1),
      j: () => this.step(1),
      k: () => this.step(-1),
      arrowdown: isOnCard && (() => this.step(columns)),
      arrowup: isOnCard && (() => this.step(-columns)),
      " ": !isOnControl && play,
      enter: !isOnControl && play,
      m: () => this.mark(this.selected),
      s: () => this.save(),
    }[key.key.toLowerCase()];
    if (action) {
      key.preventDefault();
      action();
    }
  }
}
