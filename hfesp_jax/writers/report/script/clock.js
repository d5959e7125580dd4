// From the plan's own times to the plant's clock. A local time is in seconds since 1970, read as if in UTC.

const DAY = 86400;
const WEEKDAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const hasClock = units.start !== null;

// Returns the seconds by which summer time has put the clocks forward, so many seconds after the plan's start.
const gainedAt = (seconds) => units.changes.findLast(([at]) => at <= seconds)?.[1] ?? 0;

// Converts a time of the plan to whole seconds since its start, the microseconds left over, and the local time.
function onTheClock(time) {
  const micros = Math.round(time * units.seconds * 1e6 + (units.start % 1) * 1e6);
  const microsecond = ((micros % 1e6) + 1e6) % 1e6;
  const elapsed = (micros - microsecond) / 1e6;
  return { elapsed, microsecond, local: Math.floor(units.start) + elapsed + gainedAt(elapsed) };
}

// Converts a local time to a time of the plan. What the clocks have gained depends on the time that is sought,
// so a first guess of it is made.
function timeAtLocal(local) {
  const onAnEvenClock = local - units.start;
  const guess = onAnEvenClock - gainedAt(onAnEvenClock);
  return (onAnEvenClock - gainedAt(guess)) / units.seconds;
}

// Returns the offset from UTC in the hour that comes twice when the clocks go back, and otherwise no text.
function offsetText(elapsed) {
  const comesTwice = units.changes.some(([at, gain]) => Math.abs(elapsed - at + 0.5) < gainedAt(at - 1) - gain);
  if (!comesTwice) return "";
  const offset = units.offset + gainedAt(elapsed);
  return (offset < 0 ? "-" : "+") + new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16);
}

// Days are numbered from 1970.
const dayOf = (time) => Math.floor(onTheClock(time).local / DAY);
const isoDate = (day) => new Date(day * DAY * 1000).toISOString().slice(0, 10);
const weekdayOf = (day) => WEEKDAYS[new Date(day * DAY * 1000).getUTCDay()];

function dayText(day) {
  const date = new Date(day * DAY * 1000);
  return `${weekdayOf(day)} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

const dayWithYear = (day) => `${dayText(day)} ${isoDate(day).slice(0, 4)}`;

function timeOfDay(time) {
  const { elapsed, microsecond, local } = onTheClock(time);
  const text = new Date(local * 1000).toISOString().slice(11, 19);
  const exact = microsecond ? `${text}.${String(microsecond).padStart(6, "0")}` : text.replace(/:00$/, "");
  return exact + offsetText(elapsed);
}

// Writes a time for people: "Wed 8 May 04:00", or only "04:00" on the day that goes without saying.
function momentText(time, knownDay = null) {
  if (!hasClock) return decimalText(time);
  return dayOf(time) === knownDay ? timeOfDay(time) : `${dayText(dayOf(time))} ${timeOfDay(time)}`;
}

// Writes a time for a table under a day's heading: "04:00" on that day, and "Thu 04:00" within a week of it.
function briefMomentText(time, knownDay) {
  const isNear = hasClock && dayOf(time) !== knownDay && Math.abs(dayOf(time) - knownDay) < 7;
  return isNear ? `${weekdayOf(dayOf(time))} ${timeOfDay(time)}` : momentText(time, knownDay);
}

const spanText = (from, to) => `from ${momentText(from)} to ${momentText(to, hasClock ? dayOf(from) : null)}`;
const durationText = (time) => withUnit(decimalText(time), units.time);

// Writes a time as timetable.csv has it.
const momentForFiles = (time) => (hasClock ? `${isoDate(dayOf(time))} ${timeOfDay(time)}` : decimalText(time));
