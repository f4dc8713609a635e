// Pictures are polled, not streamed: a browser opens only six connections to one host.
// A camera's recorded events are at #NUMBER, and one of them plays at #NUMBER/EVENT. review.js shows those.
// Whatever comes from the server is set as textContent, so that it stays text.
"use strict";

const STATUS_PAUSE_MS = 1000;
const STATUS_TIMEOUT_MS = 5000;
const VIEW_PAUSE_MS = { picture: 120, mask: 120, background: 2000 };

const main = document.querySelector(".cameras");
const review = new Review(document.querySelector("#review"), "latest");
let cameras = [];
let reviewed; // What the review shows, to tell when it is out of date.
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
// A page opened as http://user:token@host/ may not fetch relative addresses, which would inherit the login.
const address = (path) => new URL(path, location.origin + location.pathname);

async function keepFresh(image, section, number) {
  const view = image.dataset.view;
  while (section.isConnected) {
    const live = section.dataset.state === "live";
    if (!document.hidden && !main.hidden && (live || !image.naturalWidth)) {
      image.src = address(`cameras/${number}/${view}.jpg?${Date.now()}`);
      await image.decode().catch(() => {});
    }
    await pause(live && image.naturalWidth ? VIEW_PAUSE_MS[view] : STATUS_PAUSE_MS);
  }
}

function addSection(number) {
  const section = document.querySelector("#camera").content.firstElementChild.cloneNode(true);
  section.querySelector("a").href = `#${number}`;
  main.append(section);
  for (const image of section.querySelectorAll("img")) keepFresh(image, section, number);
  return section;
}

function eventLine(event) {
  const line = document.createElement("li");
  const length = event.end ? `${event.duration.toFixed(1)} s` : "going on";
  line.textContent = `${new Date(event.start).toLocaleString()}, ${length}`;
  return line;
}

async function getJson(path) {
  return (await fetch(address(path), { signal: AbortSignal.timeout(STATUS_TIMEOUT_MS) })).json();
}

/** Return text that changes when a camera's folder has news for the page. */
const newsOf = (camera) => JSON.stringify([camera.name, camera.state, camera.recent_events.find((event) => event.end)]);

/** Fetch a camera's recorded events, in the browser's time zone and with addresses that work from here. */
async function recorded(number, which) {
  const local = (time) => time - 60 * new Date(time * 1000).getTimezoneOffset();
  const link = (path) => path && address(`cameras/${number}/${path}`).href;
  const recording = await getJson(`cameras/${number}/${which}.json`);
  const events = recording.events.map((event) => ({
    ...event,
    time: local(event.time),
    thumbnail: link(event.thumbnail),
    clip: link(event.clip),
    laterParts: event.laterParts.map(link),
  }));
  const { name, state } = cameras[number];
  const scene = state === "live" ? link("background.jpg") : events.at(-1)?.thumbnail;
  const now = local(Date.now() / 1000);
  return { ...recording, name, events, scene, clock: "camera", extent: [now, now] };
}

async function showLatest(camera, number, section) {
  if (section.news !== newsOf(camera)) {
    const { events } = await recorded(number, "latest");
    const cards = events.reverse().map((event) => {
      const card = eventCard(event, true);
      card.querySelector(".play").onclick = () => (location.hash = `${number}/${event.number}`);
      return card;
    });
    section.querySelector(".cards").replaceChildren(...cards);
    section.news = newsOf(camera);
    section.lastRecorded = events[0]?.number ?? 0;
  }
  const unrecorded = camera.recent_events.filter(({ event }) => event > section.lastRecorded);
  section.querySelector(".events").replaceChildren(...unrecorded.map(eventLine));
}

async function showReview() {
  const { hash } = location;
  const [number, event] = hash.slice(1).split("/");
  const camera = /^\d+$/.test(number) ? cameras[number] : undefined;
  main.hidden = Boolean(camera);
  review.root.hidden = document.querySelector("#back").hidden = !camera;
  document.querySelector("h1").textContent = document.title = camera?.name ?? "stream-rpca";
  if (!camera) {
    review.player.close();
    reviewed = undefined;
  } else if (reviewed !== hash + newsOf(camera)) {
    const recording = await recorded(number, "events");
    if (hash !== location.hash) return;
    review.show(recording);
    if (event) {
      history.replaceState(null, "", `#${number}`);
      review.reset();
      review.select(review.shown.findLast((each) => each.number === Number(event)), true);
    }
    reviewed = location.hash + newsOf(camera);
  }
}

function show(camera, number) {
  const section = main.children[number] ?? addSection(number);
  const figures = [
    `${camera.rate.toFixed(1)} frames/s`,
    ...("median" in camera.delay ? [`delay ${camera.delay.median.toFixed(2)} s`] : []),
    `${camera.frames} masks`,
    `${camera.frames_dropped} dropped`,
    `${camera.reconnects} reconnects`,
  ];
  section.dataset.state = camera.state;
  section.querySelector("h2").textContent = camera.name;
  section.querySelector(".state").textContent = camera.state;
  section.querySelector(".figures").textContent = figures.join(" · ");
  section.querySelector(".problem").textContent = camera.problem;
  return showLatest(camera, number, section);
}

async function follow() {
  for (;;) {
    const answer = await getJson("status.json").catch(() => null);
    document.querySelector("#offline").hidden = answer !== null;
    if (answer) {
      cameras = answer;
      while (main.children.length > cameras.length) main.lastElementChild.remove();
      await Promise.allSettled([...cameras.map(show), showReview()]); // What fails is tried again.
    } else {
      for (const section of main.children) {
        section.dataset.state = section.querySelector(".state").textContent = "unknown";
      }
    }
    await pause(STATUS_PAUSE_MS);
  }
}

addEventListener("hashchange", showReview);
follow();
