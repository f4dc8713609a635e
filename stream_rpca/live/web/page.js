// The live page. A camera's recorded events are at #@NAME, and one of them plays at #@NAME/EVENT.
// A camera's place in the file, from 0, may stand for @NAME.
// Pictures are polled, not streamed, because a browser opens only six connections to one host.
// Whatever comes from the server is set as textContent, so that it stays text.
"use strict";

const STATUS_PAUSE_MS = 1000;
const COUNTS_PAUSE_MS = 4000;
const REQUEST_TIMEOUT_MS = 5000;
const VIEW_PAUSE_MS = { picture: 120, mask: 120, background: 2000 };

const main = document.querySelector(".cameras");
const review = new Review(document.querySelector("#review"), "latest");
let panels = [];
let reviewed; // The panel whose events `review` holds.

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
// A page opened as http://user:token@host/ may not fetch relative addresses, which would inherit the login.
const address = (path) => new URL(path, location.origin + location.pathname).href;
/** Return Unix seconds as the time of day in the browser's zone, in the form that format.js takes. */
const localTime = (time) => time - 60 * new Date(time * 1000).getTimezoneOffset();

/** Fetch JSON. If the server refuses, the error has its `status`. */
async function getJson(path) {
  const options = { headers: { "X-Requested-With": "fetch" }, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) };
  const response = await fetch(address(path), options);
  if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
  return response.json();
}

/** One camera's section of the page, and its recorded events. */
class CameraPanel {
  constructor(name) {
    Object.assign(this, { key: `@${encodeURIComponent(name.toWellFormed())}`, name, latest: [], revisions: {} });
    this.section = document.querySelector("#camera").content.firstElementChild.cloneNode(true);
    this.find("h2").textContent = name;
    this.find("a").href = `#${this.key}`;
    for (const image of this.section.querySelectorAll("img")) this.pollImage(image);
    this.today = new CountsPanel(this.find(".today"));
  }

  find(selector) {
    return this.section.querySelector(selector);
  }

  url(path) {
    return path && address(`cameras/${this.key}/${path}`);
  }

  async pollImage(image) {
    const { view } = image.dataset;
    await pause(0); // Until the section is in the page.
    while (this.section.isConnected) {
      const isLive = this.status?.state === "live";
      const isVisible = !document.hidden && review.root.hidden;
      if (isVisible && (isLive || (this.status && !image.naturalWidth))) {
        image.src = this.url(`${view}.jpg?${Date.now()}`);
        await image.decode().catch(() => image.removeAttribute("src"));
      }
      await pause(isLive && image.naturalWidth ? VIEW_PAUSE_MS[view] : STATUS_PAUSE_MS);
    }
  }

  /** Show the camera's status, or with null, that it is unknown. */
  showStatus(status) {
    this.status = status;
    this.recent = status?.recent_events ?? this.recent;
    const figures = status && [
      status.state === "live" && `${status.rate.toFixed(1)} frames/s`,
      status.state === "live" && "median" in status.delay && `delay ${status.delay.median.toFixed(2)} s`,
      `${status.frames} masks`,
      `${status.frames_dropped} dropped`,
      `${status.reconnects} reconnects`,
    ];
    this.section.dataset.state = this.find(".state").textContent = status?.state ?? "unknown";
    this.find(".figures").textContent = figures?.filter(Boolean).join(" · ") ?? "";
    this.find(".problem").textContent = status?.problem ?? "";
    this.showUnrecorded();
  }

  /** List the events that have no thumbnail yet: the one in progress, or all if none are written. */
  showUnrecorded() {
    const isListed = ({ event, end }) => !end || (review.root.hidden && event > (this.lastRecorded ?? 0));
    const lines = this.recent.filter(isListed).map(({ start, end, duration }) => {
      const length = end ? lengthText(duration) : this.status ? "going on" : "end unknown";
      return element("li", { textContent: `${timeText(localTime(Date.parse(start) / 1000), true)}, ${length}` });
    });
    this.find(".events").replaceChildren(...lines);
  }

  /** Fetch "latest" or all "events", in local time and with full URLs. If none has changed, `events` is undefined. */
  async fetchRecording(which) {
    const query = new URLSearchParams({ known: this.revisions[which] ?? "" });
    const recording = await getJson(`cameras/${this.key}/${which}.json?${query}`);
    recording.events &&= recording.events.map((event) => ({
      ...event,
      time: localTime(event.time),
      place: event.time, // For marks, which then hold in any time zone.
      thumbnail: this.url(event.thumbnail),
      clip: this.url(event.parts[0]?.url),
      parts: event.parts.map((part) => ({ ...part, url: this.url(part.url) })),
    }));
    return recording;
  }

  /** Fetch the counts since midnight in the browser's time zone, now and then. */
  async updateCounts() {
    if (Date.now() < this.countsDue) return;
    this.countsDue = Date.now() + COUNTS_PAUSE_MS;
    const since = new Date().setHours(0, 0, 0, 0) / 1000;
    const { counts, regions } = await getJson(`cameras/${this.key}/counts.json?since=${since}`);
    for (const bar of counts?.bars ?? []) bar.time = localTime(since + bar.time);
    for (const alert of counts?.alerts ?? []) Object.assign(alert, { time: localTime(alert.time), picture: this.url(alert.picture) });
    counts?.alerts.reverse();
    this.counts = counts;
    this.today.show({ counts, regions, scene: this.url(`scene?${Date.now()}`), dated: true, title: "Today" });
    if (reviewed === this) review.setCounts(counts);
  }

  async updateLatest() {
    const { events, revision, width, height } = await this.fetchRecording("latest");
    if (!events) return;
    this.revisions.latest = revision;
    this.latest = reuseEvents(this.latest, events.reverse());
    this.lastRecorded = this.latest[0]?.number ?? this.lastRecorded;
    for (const event of this.latest) {
      event.card ??= eventCard(event, true);
      event.card.firstElementChild.onclick = () => (location.hash = `${this.key}/${event.number}`);
    }
    this.section.style.setProperty("--shape", clamp(width / height || 16 / 9, 1, 2.4));
    updateChildren(this.find(".cards"), this.latest.map(({ card }) => card));
    this.showUnrecorded();
  }

  /** Return the timeline's extent, and the intervals that were not searched, including an outage in progress. */
  coverage({ unsearched, lastFrameTime }, { events, isComplete }) {
    const now = Date.now() / 1000;
    let intervals = unsearched;
    if (this.status && this.status.state !== "live" && lastFrameTime) {
      // Before this run's first frame, the interval also covers the time between two runs.
      const reason = !this.status.frames ? "no_frames" : this.status.state === "dead" ? "camera_down" : "stopped";
      this.outage = { time: lastFrameTime, reason };
    }
    // The camera is live before its first frame is recorded. Until then, the outage goes on.
    if (this.status && this.outage?.time === lastFrameTime) {
      const ongoing = { ...this.outage, end: now, length: Math.max(0, now - lastFrameTime), isOngoing: true };
      intervals = [...unsearched.filter(({ time }) => time < lastFrameTime - 0.001), ongoing];
    }
    // Before the oldest event that is kept, deleted events would look like quiet time.
    const since = isComplete ? -Infinity : (events[0]?.place ?? now);
    return {
      extent: [localTime(now), localTime(now)],
      unsearched: intervals
        .filter(({ end }) => end >= since)
        .map((interval) => ({ ...interval, time: localTime(interval.time), end: localTime(interval.end) })),
    };
  }

  async updateReview() {
    if (reviewed !== this) this.revisions.events = undefined;
    const fetched = await this.fetchRecording("events");
    if (this !== chosenPanel()) return;
    const scene = fetched.width ? this.url(`scene?${Date.now()}`) : null;
    if (fetched.events) {
      reviewed = this;
      this.revisions.events = fetched.revision;
      review.root.hidden = false;
      review.show({ ...fetched, ...this.coverage(fetched, fetched), name: this.name, clock: "camera", scene, counts: this.counts });
    } else if (reviewed === this) {
      review.setCoverage(this.coverage(fetched, review.recording));
      if (!review.editor.hasScene) review.editor.setRecording({ ...review.recording, scene });
    }
  }
}

function chosenPanel() {
  const key = location.hash.slice(1).split("/")[0];
  return panels.find((panel, number) => key === panel.key || key === String(number));
}

/** Show all cameras, or the recorded events of the one that the address names. */
async function showView() {
  const chosen = chosenPanel();
  document.querySelector("h1").textContent = document.title = chosen?.name ?? "stream-rpca";
  document.querySelector("#back").hidden = !chosen;
  main.classList.toggle("reviewing", Boolean(chosen));
  review.root.hidden = !chosen || chosen !== reviewed;
  if (review.root.hidden) review.player.close();
  for (const panel of panels) panel.section.hidden = Boolean(chosen) && panel !== chosen;
  // A request that fails is made again at the next poll.
  await Promise.allSettled(chosen ? [chosen.updateReview()] : panels.map((panel) => panel.updateLatest()));
  await Promise.allSettled((chosen ? [chosen] : panels).map((panel) => panel.updateCounts()));
  const event = location.hash.split("/")[1];
  if (event && !review.root.hidden && reviewed === chosenPanel()) {
    history.replaceState(null, "", `#${reviewed.key}`);
    review.playNumber(Number(event));
  }
}

async function poll() {
  const offline = document.querySelector("#offline");
  for (;;) {
    try {
      const cameras = await getJson("status.json");
      panels = cameras.map(({ name }) => panels.find((panel) => panel.name === name) ?? new CameraPanel(name));
      updateChildren(main, panels.map(({ section }) => section));
      panels.forEach((panel, number) => panel.showStatus(cameras[number]));
      offline.hidden = true;
      await showView();
    } catch (error) {
      const problem = error.status === 401 ? "refused the token. Reload the page to enter it again." : "does not answer.";
      offline.textContent = `stream-rpca ${problem} What you see is not live.`;
      offline.hidden = false;
      for (const panel of panels) {
        panel.showStatus(null);
        panel.revisions = {}; // The next run may have other regions.
      }
    }
    await pause(STATUS_PAUSE_MS);
  }
}

addEventListener("hashchange", showView);
poll();
