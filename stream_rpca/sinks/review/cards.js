// An event's thumbnail. It gets a play badge only when this browser has opened the event's video.

const PROBE_TIMEOUT_MS = 10_000;

const playableUrls = new Set();
const cardUrls = new WeakMap();
let probeQueue = Promise.resolve(); // One at a time, because a browser opens only six connections to one host.

/** Return whether this browser can open a video. Only the file's header is read. */
async function canPlay(url) {
  if (playableUrls.has(url)) return true;
  const video = element("video", { preload: "metadata", src: url });
  await new Promise((resolve) => {
    video.onloadedmetadata = video.onerror = resolve;
    setTimeout(resolve, PROBE_TIMEOUT_MS);
  });
  if (video.videoWidth) playableUrls.add(url);
  video.removeAttribute("src");
  video.load();
  return playableUrls.has(url);
}

/** Sets data-playable on cards as they come into view. */
const badgeObserver = new IntersectionObserver((entries) => {
  for (const { target: card, isIntersecting } of entries) {
    card.isInView = isIntersecting;
    if (!isIntersecting) continue;
    probeQueue = probeQueue.then(async () => {
      if (card.isInView) card.dataset.playable = await canPlay(cardUrls.get(card));
      if (card.dataset.playable === "true") badgeObserver.unobserve(card);
    });
  }
});

/** Return a list item with an event's thumbnail on a button. */
function eventCard(event, dated) {
  const card = document.createElement("li");
  const { image, number, length, clock, date, tags } = build(card, `
    <button class="play">
      <img data-part="image" loading="lazy" alt="">
      <span class="number" data-part="number"></span><span class="length" data-part="length"></span>
      <span class="tags" data-part="tags"></span>
      <b data-part="clock"></b><span class="hint" data-part="date"></span>
    </button>`);
  if (event.thumbnail) image.src = event.thumbnail;
  length.textContent = lengthText(event.length) + (event.isCutShort ? ", cut short" : "");
  clock.textContent = clockText(event.time, dated);
  date.textContent = dated ? dateText(event.time) : "";
  tags.textContent = (event.labels ?? []).join(", ");
  number.textContent = `#${event.number}`;
  if (event.parts.length) {
    cardUrls.set(card, event.parts[0].url);
    badgeObserver.observe(card);
  } else card.dataset.playable = false;
  return card;
}

/** Return the fetched events, each replaced by the known object with the same data, which has its card already. */
function reuseEvents(known, fetched) {
  const byData = new Map(known.map((event) => [event.data, event]));
  return fetched.map((event) => {
    const data = JSON.stringify(event);
    return byData.get(data) ?? { ...event, data };
  });
}
