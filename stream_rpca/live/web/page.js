// Pictures are polled, not streamed: a browser opens only six connections to one host.
// Whatever comes from the server is set as textContent, so that it stays text.
"use strict";

const STATUS_PAUSE_MS = 1000;
const STATUS_TIMEOUT_MS = 5000;
const VIEW_PAUSE_MS = { picture: 120, mask: 120, background: 2000 };

const main = document.querySelector("main");
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
// A page opened as http://user:token@host/ may not fetch relative addresses, which would inherit the login.
const address = (path) => new URL(path, location.origin + location.pathname);

async function keepFresh(image, section, number) {
  const view = image.dataset.view;
  while (section.isConnected) {
    const live = section.dataset.state === "live";
    if (!document.hidden && (live || !image.naturalWidth)) {
      image.src = address(`cameras/${number}/${view}.jpg?${Date.now()}`);
      await image.decode().catch(() => {});
    }
    await pause(live && image.naturalWidth ? VIEW_PAUSE_MS[view] : STATUS_PAUSE_MS);
  }
}

function addSection(number) {
  const section = document.querySelector("#camera").content.firstElementChild.cloneNode(true);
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
  section.querySelector(".events").replaceChildren(...camera.recent_events.map(eventLine));
}

async function follow() {
  for (;;) {
    let cameras = null;
    try {
      const answer = await fetch(address("status.json"), { signal: AbortSignal.timeout(STATUS_TIMEOUT_MS) });
      cameras = await answer.json();
      cameras.forEach(show);
      while (main.children.length > cameras.length) main.lastElementChild.remove();
    } catch {
      for (const section of main.children) {
        section.dataset.state = section.querySelector(".state").textContent = "unknown";
      }
    }
    document.querySelector("#offline").hidden = cameras !== null;
    await pause(STATUS_PAUSE_MS);
  }
}

follow();
