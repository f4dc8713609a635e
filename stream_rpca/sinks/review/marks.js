// The user's marks. A mark records when its event was, because a new run may renumber events and move their ends.

const OLD_MARK_SECONDS = 2; // Release 0.2.0 stored only a start. A new run may start the event this much later.

class Marks {
  /** `onChange` is called when another tab changes the marks. */
  constructor(onChange) {
    this.stored = new Stored("marks", () => {
      this.update();
      onChange();
    });
  }

  /** Match the stored marks to a recording's events. */
  setEvents(recording, events) {
    this.stored.open(recording);
    Object.assign(this, { events, camera: recording.camera, dated: Boolean(recording.clock), matches: new Map() });
    this.update();
  }

  has(event) {
    return this.marked.has(event);
  }

  /** Mark or unmark an event. The list is read again first, so that other tabs' marks are kept. */
  toggle(event) {
    const others = this.read().filter((mark) => this.eventOf(mark) !== event);
    const { time, length, file, place } = event;
    this.stored.write(this.has(event) ? others : [...others, { time, length, file, place, camera: this.camera }]);
    this.update();
  }

  read() {
    const marks = this.stored.read();
    return Array.isArray(marks) ? marks.filter(Boolean) : [];
  }

  /** Set `marked`, and `unmatched`: the marks that have no event in this run. Those stay stored for a later run. */
  update() {
    const events = this.read().filter((mark) => this.eventOf(mark) || this.isOwn(mark)).map((mark) => this.eventOf(mark));
    this.marked = new Set(events.filter(Boolean));
    this.unmatched = events.filter((event) => !event).length;
  }

  /** Another camera's run may use the same folder. Up to 0.3.0 a mark had no camera, but its file's folder tells. */
  isOwn({ camera, file }) {
    const isNear = (event) => event.file?.split(/[/\\]/).at(-2) === file.split(/[/\\]/).at(-2);
    return camera ? camera === this.camera : !file || !this.events.length || this.events.some(isNear);
  }

  eventOf(mark) {
    const key = JSON.stringify(mark);
    // Release 0.2.0 stored "NUMBER@TIME".
    const period = typeof mark === "string" ? { time: Number(mark.split("@")[1]) } : mark;
    if (!this.matches.has(key)) this.matches.set(key, this.match(period));
    return this.matches.get(key);
  }

  /** Of the events that overlap a mark, return the one whose start and end are nearest to its own. */
  match(mark) {
    let [best, least] = [undefined, Infinity];
    for (const event of this.events) {
      const late = this.offset(event, mark);
      if (!(late <= (mark.length ?? OLD_MARK_SECONDS) && late + event.length >= 0)) continue;
      const distance = Math.abs(late) + Math.abs(late + event.length - mark.length || 0);
      if (distance < least) [best, least] = [event, distance];
    }
    return best;
  }

  /** Return the seconds by which an event starts after a mark, or NaN if their times can't be compared. */
  offset(event, mark) {
    // The position in a file holds whatever --clock or --time-zone a run has.
    if (mark.place !== undefined && mark.file === event.file) return event.place - mark.place;
    // Seconds from the first frame shift when a recorder deletes its oldest file.
    return this.isOwn(mark) && (this.dated || !mark.file) ? event.time - mark.time : NaN;
  }
}
