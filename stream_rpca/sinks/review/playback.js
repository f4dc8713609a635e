// Plays an event's parts in one <video> element, as a single video that lasts as long as the event.
//
// A part has a `url` and a `length` in seconds. Its `start` is in seconds from the file's first frame. A camera's
// clip has no `start`: its part is the last `length` seconds of the file. `isOriginal` marks an input file.

const SEEK_TOLERANCE = 0.05; // Seconds.
const EARLY_END_SECONDS = 1; // A file that ends this much before its part does is reported.
const DURATION_WAIT_MS = 2000; // For a duration that is too short to grow.

/** Resolve at an element's next event of this type, or after a timeout if one is given. */
function nextEvent(target, type, timeout) {
  return new Promise((resolve) => {
    target.addEventListener(type, resolve, { once: true });
    if (timeout) setTimeout(resolve, timeout);
  });
}

class Playback {
  /** `onFail` gets a part, and "unplayable" or "unreachable". `onChange` is called whenever the position or state changes. */
  constructor(video, { onChange, onEnd, onFail }) {
    Object.assign(this, { video, onChange, onEnd, onFail, parts: [] });
    video.onerror = () => this.fail("unplayable");
    video.ontimeupdate = video.onended = video.onpause = () => this.advance();
    video.onplay = () => this.advanceEachFrame();
  }

  /** Play these parts from a position. With none, release the file. */
  open(parts, position = 0) {
    Object.assign(this, { parts, part: undefined, pending: undefined, hasEnded: false, wholeFile: false });
    if (parts.length) return this.seek(position, true);
    this.url = undefined;
    this.video.removeAttribute("src");
    this.video.load();
  }

  get length() {
    return this.startOf(this.parts.length);
  }

  /** Seconds from the event's start. */
  get position() {
    if (this.pending || !this.part) return this.pending?.position ?? 0;
    const inPart = clamp(this.video.currentTime - this.partStart, 0, this.part.length);
    return this.hasEnded ? this.length : this.startOf(this.parts.indexOf(this.part)) + inPart;
  }

  get isPlaying() {
    return this.pending ? this.pending.play : !this.video.paused;
  }

  /** Return the seconds of the event that come before the part with this index. */
  startOf(index) {
    return this.parts.slice(0, index).reduce((sum, part) => sum + part.length, 0);
  }

  toggle() {
    if (this.pending) this.pending.play = !this.pending.play;
    else if (this.isPlaying) this.video.pause();
    else if (this.hasEnded && !this.wholeFile) this.seek(0, true);
    else if (this.part) this.video.play().catch(() => {});
    this.onChange();
  }

  /** Go to a position in the event. A later call cancels this one. */
  async seek(position, play = this.isPlaying) {
    const { video } = this;
    const request = (this.pending = { position, play });
    const index = this.parts.findLastIndex((_, each) => this.startOf(each) <= position);
    const part = this.parts[index];
    this.hasEnded = false;
    video.pause();
    if (part !== this.part) video.classList.add("loading"); // Blanks the picture, which shows another moment.
    this.part = part;
    if (part.url !== this.url) this.loading = this.load(part);
    this.onChange();
    const origin = await this.loading;
    if (request !== this.pending) return;
    this.partStart = origin + (part.start ?? Math.max(0, video.duration - part.length));
    const reached = await this.seekInFile(this.partStart + position - this.startOf(index), origin, request);
    if (request !== this.pending) return;
    if (!reached) return this.fail("unreachable");
    this.pending = undefined;
    video.classList.remove("loading");
    if (request.play) video.play().catch(() => {}); // Without a click first, the browser may refuse.
    this.onChange();
  }

  /** Load a part's file, and return the video's currentTime at the file's first frame. */
  async load(part) {
    const { video } = this;
    video.src = this.url = part.url;
    // A file's first timestamp may not be 0, and browsers map it to currentTime in different ways. So ask this one.
    const firstFrame = part.isOriginal && new Promise((resolve) => video.requestVideoFrameCallback((_, frame) => resolve(frame)));
    await nextEvent(video, "loadedmetadata");
    // A browser that knows the audio codec but not the video codec reports no error.
    if (part.url === this.url && !video.videoWidth) this.fail("unplayable");
    return (await firstFrame)?.mediaTime ?? 0;
  }

  /**
   * Set currentTime, and return whether the video got there.
   *
   * In an MP4 file whose first timestamp isn't 0, Chromium's duration is too short, and grows as the file is read.
   * No seek goes past the duration, so we seek again for as long as it grows.
   */
  async seekInFile(time, origin, request) {
    const { video } = this;
    while (request === this.pending) {
      const { duration } = video;
      video.currentTime = time;
      if (video.seeking) await nextEvent(video, "seeked");
      if (Math.abs(video.currentTime - time) <= SEEK_TOLERANCE) return true;
      if (this.part?.start === undefined) return time >= duration; // A camera's clip may be shorter than its part.
      request.progress = (video.currentTime - origin) / (time - origin);
      if (video.duration === duration) await nextEvent(video, "durationchange", DURATION_WAIT_MS);
      if (video.duration === duration) return false;
    }
  }

  /** The timeupdate event is too rare to stop at the right frame. */
  advanceEachFrame() {
    cancelAnimationFrame(this.frameRequest);
    this.advance();
    if (!this.video.paused) this.frameRequest = requestAnimationFrame(() => this.advanceEachFrame());
  }

  /** At the end of a part, go on to the next, or stop. */
  advance() {
    const { video, part } = this;
    this.onChange();
    if (!part || this.pending) return;
    const next = this.parts.indexOf(part) + 1;
    if (this.wholeFile && video.ended && next < this.parts.length) return this.seek(this.startOf(next), true);
    if (this.hasEnded || this.wholeFile) return;
    const end = this.partStart + part.length;
    if (!video.ended && (video.paused || video.currentTime < end)) return;
    if (part.start !== undefined && video.currentTime < end - EARLY_END_SECONDS) return this.fail("unreachable");
    if (next < this.parts.length) return this.seek(this.startOf(next), true);
    this.hasEnded = true;
    video.pause();
    if (video.currentTime > end) video.currentTime = end;
    this.onEnd();
  }

  fail(reason) {
    const { part } = this;
    this.part = this.pending = this.url = undefined;
    this.video.pause();
    if (part) this.onFail(part, reason);
  }
}
