// Times, lengths and tables as text. A time is in seconds. If the recording is `dated`, it is the time of day
// counted as if that were UTC. Otherwise it counts from the first frame.

const DAY = 86400;
const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
const elapsedText = (time) => `${twoDigits(time / 3600)}:${twoDigits((time / 60) % 60)}:${twoDigits(time % 60)}`;
const dateText = (time) => new Date(time * 1000).toISOString().slice(0, 10);
const clockText = (time, dated) => elapsedText(dated ? ((time % DAY) + DAY) % DAY : time);
const timeText = (time, dated) => (dated ? `${dateText(time)} ` : "") + clockText(time, dated);
const countText = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const percentText = (fraction) => `${Number((100 * fraction).toPrecision(2))}%`;
const baseName = (path) => path.split(/[/\\]/).at(-1);

function lengthText(seconds) {
  if (seconds < 59.5) return `${seconds.toFixed(seconds < 9.95 ? 1 : 0)} s`;
  const whole = Math.round(seconds);
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

/** Return the seconds in "90", "1:30" or "0:01:30", or NaN. */
function parseElapsed(text) {
  if (!/^\d+(:[0-5]?\d){0,2}(\.\d+)?$/.test(text)) return NaN;
  return text.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
}

/**
 * Return the first and the last moment that "2026-01-31 18:30:00" names, or NaN. It may lack its seconds or its time.
 * It may lack its date if an `extent` leaves no doubt.
 */
function parseDated(text, extent) {
  const [, date, clock] = text.match(/^(\d{4}-\d\d-\d\d)?(?:(?:^|[ T]+)(\d?\d:\d\d(?::\d\d)?))?$/) ?? [];
  const length = !clock ? DAY : clock.length > 5 ? 1 : 60;
  const on = (day) => Date.parse(`${day}T${(clock ?? "00:00").replace(/^\d:/, "0$&")}Z`) / 1000;
  let times = [on(date)].filter((time) => Number.isFinite(time) && dateText(time) === date); // Browsers accept 30 February.
  if (clock && !date) {
    const [first, last] = extent.map((time) => Math.floor(time / DAY));
    times = Array.from({ length: last - first + 1 }, (_, day) => on(dateText((first + day) * DAY)));
    if (last > first) times = times.filter((time) => time + length > extent[0] && time <= extent[1]);
  }
  return times.length === 1 ? [times[0], times[0] + length - 0.001] : [NaN, NaN];
}

function csvText(rows) {
  const cell = (value) => {
    // A spreadsheet would run a name that starts like a formula.
    const text = String(value ?? "").replace(/^[=+\-@\t\r]/, "'$&");
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return rows.map((row) => `${row.map(cell).join(",")}\n`).join("");
}
