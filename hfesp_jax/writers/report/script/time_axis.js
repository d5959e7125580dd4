// The marks along the chart's time, and the line for now.

const CLOCK_STEPS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY]; // seconds
const MARK_SPACING = 78; // pixels, at least
const HALF_A_LABEL = 38; // pixels
const AXIS_HEIGHT = hasClock ? 32 : 20;
const NOW_HEIGHT = 18;

// Returns the marks for a scale of time, each with its time and the lines of its label.
function timeMarks(x) {
  const count = Math.max((x(x.high) - x(x.low)) / MARK_SPACING, 1);
  if (!hasClock) return roundValues(x.low, x.high, count).map((time) => ({ time, lines: [time] }));
  const rough = ((x.high - x.low) * units.seconds) / count;
  const step = CLOCK_STEPS.find((seconds) => seconds >= rough) ?? Math.ceil(rough / DAY) * DAY;
  const [first, last] = [x.low, x.high].map((time) => onTheClock(time).local);
  const marks = [];
  for (let local = Math.ceil(first / step) * step; local <= last; local += step) {
    const time = timeAtLocal(local);
    const lines = [dayText(dayOf(time)), timeOfDay(time)];
    // Where the clocks skip an hour, two marks would fall together.
    if (time !== marks.at(-1)?.time) marks.push({ time, lines, isMidnight: local % DAY === 0 });
  }
  return marks;
}

function drawTimeGrid(svg, { x, marks }, height) {
  for (const { time, isMidnight } of marks) {
    add(svg, "line", { class: isMidnight ? "grid midnight" : "grid", x1: x(time), x2: x(time), y1: 0, y2: height });
  }
}

function drawTimeLabels(svg, { x, marks, width }, top) {
  const margin = hasClock ? HALF_A_LABEL : 0; // a date at either end must not be cut off
  for (const { time, lines, isMidnight } of marks) {
    const middle = Math.min(Math.max(x(time), margin), width - margin);
    lines.forEach((line, index) => {
      const look = { class: isMidnight && !index ? "time day" : "time", "text-anchor": "middle" };
      add(svg, "text", { ...look, x: middle, y: top + 13 * (index + 1) }, line);
    });
  }
}

// Shades the frozen time. It is drawn first, so that it lies behind a chart's bars or curves.
function drawFreeze(svg, { x }, height, top = 0) {
  if (now === null || frozenUntil === null) return;
  const width = x(Math.min(frozenUntil, x.high)) - x(now);
  add(svg, "rect", { class: "frozen", x: x(now), y: top, width: Math.max(width, 0), height });
}

function drawNowLine(svg, { x }, height, top = 0) {
  if (now !== null) add(svg, "line", { class: "now", x1: x(now), x2: x(now), y1: top, y2: top + height });
}

// Draws the axis above the Gantt chart, with the label for now under it.
function drawTimeAxis(timeline) {
  const { x, width } = timeline;
  const height = AXIS_HEIGHT + (now === null ? 0 : NOW_HEIGHT);
  const svg = blank(byId("times"), width, height);
  byId("corner").style.height = `${height}px`;
  drawTimeLabels(svg, timeline, 0);
  if (now === null) return;
  drawFreeze(svg, timeline, NOW_HEIGHT, AXIS_HEIGHT);
  drawNowLine(svg, timeline, NOW_HEIGHT, AXIS_HEIGHT);
  const label = add(svg, "text", { class: "now-label", y: height - 5 }, `now: ${momentText(now)}`);
  const length = label.getComputedTextLength() + 5;
  label.setAttribute("x", x(now) > length ? x(now) - length : Math.min(x(now) + 5, width - length));
}
