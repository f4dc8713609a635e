// Times, lengths and tables as text. A time is seconds: of the recording, or of its clock read as UTC.

const DAY = 86400;
const two = (number) => String(Math.floor(number)).padStart(2, "0");
const isoText = (time) => new Date(time * 1000).toISOString();
const elapsedText = (time) => `${two(time / 3600)}:${two((time / 60) % 60)}:${two(time % 60)}`;
const countText = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const DAY_FORMAT = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", weekday: "short", day: "numeric", month: "short" });
const dayText = (time) => DAY_FORMAT.format(time * 1000);
const clockText = (time, dated) => elapsedText(dated ? ((time % DAY) + DAY) % DAY : time);
const timeText = (time, dated) => (dated ? `${isoText(time).slice(0, 10)} ` : "") + clockText(time, dated);

function lengthText(seconds) {
  if (seconds < 59.5) return `${seconds.toFixed(seconds < 9.95 ? 1 : 0)} s`;
  const whole = Math.round(seconds);
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

const shareText = (share) => `${Number((100 * share).toPrecision(2))}%`;

function csvText(rows) {
  const cell = (value) => {
    // A spreadsheet would run a name that starts like a formula.
    const text = String(value ?? "").replace(/^[=+\-@\t\r]/, "'$&");
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return rows.map((row) => `${row.map(cell).join(",")}\n`).join("");
}

/** Fill an element with fixed markup, and return its parts by their data-part names. Data never goes here. */
function build(root, markup) {
  root.innerHTML = markup;
  return Object.fromEntries([...root.querySelectorAll("[data-part]")].map((part) => [part.dataset.part, part]));
}

/** Size a canvas to its box on the screen, and return a cleared context that counts in CSS pixels. */
function freshContext(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
