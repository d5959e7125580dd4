"use strict";
// Names reach the page through textContent only, so they stay text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const tips = new WeakMap();
const ROW = 26;
const CURVES = 130; // pixels, the height of the power and the price
const MOST_LABELS = 3000;
const DENSE = 2; // pixels for a typical bar, below which its outline would hide its colour
const MOST_LISTED = 3; // jobs whose routes are spelt out
const MOST_LATE = 8; // late jobs that are named
const CLOCK_STEPS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400]; // seconds
const { units } = data;
let shown = null; // the plan on view, unpacked
let bars = []; // each a job's number and its rectangle

const labelled = (name, kind) => (units[kind] ? `${name} (${units[kind]})` : name);
const capitalised = (text) => text.replace(/^[a-z]/, (letter) => letter.toUpperCase());
const inLines = (...texts) => texts.filter(Boolean).join("\n");

// Exact numbers come as the differences between successive ticks, or as text where ticks would be too wide.
function numbers(packed, digits) {
  const scale = Number(`1e${digits}`);
  let ticks = 0;
  return packed.map((step) => (typeof step === "string" ? step : (ticks += step) / scale));
}

// A plan comes as columns, to keep the page small. Only the one on view is made into rows.
function unpacked(plan) {
  const times = numbers(plan.times, plan.digits), restarts = new Set(plan.restarts);
  let job = 0;
  const operations = plan.mode.map((mode, n) => {
    const [setupStart, start, end, leave] = times.slice(4 * n, 4 * n + 4), [row, speed, slowed] = plan.modes[mode];
    job += plan.jobSteps[n];
    return { job, row, setupStart, start, end, leave, speed, slowed, restart: restarts.has(n) };
  });
  const parked = plan.parked.flatMap(({ row, places, place, job: jobs, times: packed }) => {
    const stays = numbers(packed, plan.digits);
    return jobs.map((job, n) => ({ job, row, place: place[n], places, enters: stays[2 * n], departs: stays[2 * n + 1] }));
  });
  const delays = numbers(plan.delays, plan.digits);
  const late = new Map(plan.late.map((job, n) => [job, delays[n]]));
  const power = plan.power && [numbers(plan.power[0], plan.digits), numbers(plan.power[1], data.powerDigits)];
  const held = plan.held.map((use) => (use ? [numbers(use.moments, plan.digits), numbers(use.amounts, use.digits)] : [[], []]));
  return { ...plan, operations, parked, late, power, held };
}

// What summer time has put the clocks forward by, so many seconds after the plan's start.
const gained = (seconds) => units.changes.findLast(([at]) => at <= seconds)?.[1] ?? 0;

// The offset from UTC, only in the hour that comes twice when the clocks go back.
function offsetText(seconds) {
  if (!units.changes.some(([at, gain]) => Math.abs(seconds - at + 0.5) < gained(at - 1) - gain)) return "";
  const offset = units.offset + gained(seconds);
  return (offset < 0 ? "-" : "+") + new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16);
}

// A time as the timetable's files give it: on the clock, if there is one.
function moment(time) {
  if (units.start === null) return String(time);
  const micros = Math.round(time * units.seconds * 1e6 + (units.start % 1) * 1e6), part = ((micros % 1e6) + 1e6) % 1e6;
  const seconds = (micros - part) / 1e6;
  const text = new Date((Math.floor(units.start) + seconds + gained(seconds)) * 1000).toISOString().slice(0, 19);
  const fraction = part ? `.${String(part).padStart(6, "0")}` : "";
  return (text + fraction).replace("T", " ").replace(/:00$/, "") + offsetText(seconds);
}

function timeTicks(low, high, count) {
  if (units.start === null) return ticks(low, high, count).map((time) => [time, time]);
  const [first, last] = [low, high].map((time) => units.start + time * units.seconds + gained(time * units.seconds));
  const rough = ((high - low) * units.seconds) / count;
  const step = CLOCK_STEPS.find((each) => each >= rough) ?? Math.ceil(rough / 86400) * 86400;
  const marks = [];
  for (let at = Math.ceil(first / step) * step; at <= last; at += step) {
    const shown = at - units.start;
    marks.push((shown - gained(shown - gained(shown))) / units.seconds);
  }
  return marks.map((time) => [time, moment(time).slice(5)]);
}

function add(parent, tag, attributes = {}, text = null) {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== null) node.textContent = text;
  return parent.appendChild(node);
}

function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 2 * count);
  return Array.from({ length }, (_, n) => Number(((first + n) * step).toPrecision(14)));
}

function scale(values, from, to) {
  const least = Math.min(...values), most = Math.max(...values);
  const margin = (most - least) * 0.05 || Math.abs(most) * 0.05 || 1;
  const low = least < 0 ? least - margin : Math.max(least - margin, 0), high = most + margin;
  return Object.assign((value) => from + ((value - low) / (high - low)) * (to - from), { low, high });
}

// Draws axes around some points, and returns their scales. An axis that counts has marks at whole numbers only.
function axes(svg, points, across, up) {
  const { width, height } = svg.viewBox.baseVal;
  const left = 78, top = 8, right = width - 12, bottom = height - 36;
  const x = scale(points.map((point) => point[0]), left, right);
  const y = scale(points.map((point) => point[1]), bottom, top);
  const marks = ({ low, high }, count, axis) => ticks(low, high, count).filter((value) => !axis.counts || value % 1 === 0);
  for (const value of marks(x, 8, across)) {
    add(svg, "line", { class: "grid", x1: x(value), x2: x(value), y1: top, y2: bottom });
    add(svg, "text", { x: x(value), y: bottom + 14, "text-anchor": "middle" }, value);
  }
  for (const value of marks(y, height / 45, up)) {
    add(svg, "line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) });
    add(svg, "text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, value);
  }
  add(svg, "text", { x: (left + right) / 2, y: height - 6, "text-anchor": "middle" }, across.label);
  add(svg, "text", { transform: `translate(10 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, up.label);
  return [x, y];
}

function stairs(points, x, y) {
  return points.map(([a, b], n) => (n ? `H${x(a)}V${y(b)}` : `M${x(a)} ${y(b)}`)).join("");
}

function describe(index) {
  return `solution ${data.solutions[index].number}: ${data.solutions[index].scores}`;
}

function drawFront() {
  const svg = byId("front");
  const points = data.solutions.map((solution) => solution.point.map(Number));
  const [x, y] = axes(svg, [...points, ...data.bound], ...data.objectives);
  byId("bound-key").hidden = !data.bound.length;
  if (data.bound.length) {
    // Between two makespans only the later one's bound is sure, so each step drops first.
    const steps = data.bound.map(([a, b]) => `V${y(b)}H${x(a)}`).join("");
    add(svg, "path", { class: "bound", d: `M${x(data.bound[0][0])} ${y(y.high)}${steps}` });
  }
  // Further objectives are not drawn, and then the points form no staircase.
  if (data.objectives.length === 2) add(svg, "path", { class: "curve", d: stairs(points, x, y) });
  points.forEach(([a, b], index) => {
    const dot = add(svg, "circle", { class: "point", cx: x(a), cy: y(b), r: 4.5 });
    tips.set(dot, () => describe(index));
    dot.addEventListener("click", () => show(index));
    add(byId("solution"), "option", {}, describe(index));
  });
}

function drawConvergence() {
  if (data.history.length < 2) return byId("convergence").remove();
  ["first", "second"].forEach((name, column) => {
    const svg = byId(`best-${name}`);
    const points = data.history.map((moment) => [moment[0], moment[column + 1]]);
    const objective = data.objectives[column], up = { ...objective, label: `least ${objective.label}` };
    add(svg, "path", { class: "curve", d: stairs(points, ...axes(svg, points, { label: "seconds" }, up)) });
  });
}

const duration = (time) => (units.time ? `${time} ${units.time}` : time);

function dueText(job, late) {
  if (data.due[job] === null) return "";
  return `, due ${moment(data.due[job])}${late.has(job) ? `, late by ${duration(late.get(job))}` : ""}`;
}

function listLate() {
  const late = [...shown.late].sort((a, b) => b[1] - a[1]);
  const named = late.slice(0, MOST_LATE).map(([job, by]) => `${data.jobs[job]} by ${duration(by)}`);
  if (late.length > MOST_LATE) named.push(`and ${late.length - MOST_LATE} more`);
  byId("late").textContent = late.length ? `Late: ${named.join(", ")}` : "";
}

function drawGantt() {
  const svg = byId("gantt"), { end: last, operations, parked, late } = shown;
  const width = (byId("scroller").clientWidth - 2) * 2 ** byId("zoom").value;
  const origin = operations.reduce((least, operation) => Math.min(least, operation.setupStart), Infinity);
  const bottom = data.machines.length * ROW, length = last - origin || 1;
  const x = (time) => 8 + ((time - origin) / length) * (width - 50);
  const busy = operations.reduce((sum, operation) => sum + (operation.end - operation.start), 0);
  svg.classList.toggle("dense", x(origin + busy / operations.length) - x(origin) < DENSE);
  bars = [];
  svg.replaceChildren();
  svg.setAttribute("width", width);
  svg.setAttribute("height", bottom + 20);
  const hatch = add(svg, "pattern", {
    id: "hatch", width: 5.5, height: 5.5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)",
  });
  add(hatch, "path", { d: "M0 0H4V6H0Z", fill: "var(--blocked)" });
  const dots = add(svg, "pattern", { id: "dots", width: 4, height: 4, patternUnits: "userSpaceOnUse" });
  add(dots, "circle", { cx: 2, cy: 2, r: 0.8, fill: "#1a6b38" });
  for (const [time, label] of timeTicks(origin, origin + length, width / 110)) {
    add(svg, "line", { class: "grid", x1: x(time), x2: x(time), y1: 0, y2: bottom });
    add(svg, "text", { x: x(time), y: bottom + 14, "text-anchor": x(time) < 40 ? "start" : "middle" }, label);
  }

  function bar(kind, row, from, to, height, heading, middle = 0.5) {
    const rect = add(svg, "rect", {
      class: kind, x: x(from), y: (row + middle) * ROW - height / 2, width: Math.max(x(to) - x(from), 0.5), height,
    });
    tips.set(rect, () => `${heading}${data.machines[row].join(" · ")}\n${kind} from ${moment(from)} to ${moment(to)}`);
    return rect;
  }

  const leftAt = new Map();
  let labels = 0;
  const inTurn = [...operations].sort((a, b) => a.start - b.start || a.leave - b.leave);
  for (const { job, row, setupStart, start, end, leave, speed, slowed, restart } of inTurn) {
    const name = data.jobs[job];
    if (Number(setupStart) > leftAt.get(row)) bar(restart ? "off" : "idle", row, leftAt.get(row), setupStart, 6, "");
    if (setupStart !== start) bar("set-up", row, setupStart, start, 15, `${name}\n`);
    leftAt.set(row, leave);
    if (Number(leave) > end) bar("blocked", row, end, leave, 13, `${name}\n`);
    const rect = bar("processing", row, start, end, 20, `${name}${speed ? `, speed ${speed}` : ""}${dueText(job, late)}\n`);
    if (slowed) bar("slowed", row, start, end, 20, "");
    rect.classList.toggle("late", late.has(job));
    rect.setAttribute("fill", data.colours[job % data.colours.length]);
    bars.push([job, rect]);
    const letters = name.length + (name.match(/[\u2e80-\uffff]/g) ?? []).length;
    if (x(end) - x(start) > 6.6 * letters + 2 && labels++ < MOST_LABELS) {
      add(svg, "text", { x: (x(start) + x(end)) / 2, y: (row + 0.5) * ROW + 4, "text-anchor": "middle" }, name);
    }
  }
  for (const { job, row, place, places, enters, departs } of parked) {
    const rect = bar("parked", row, enters, departs, 18 / places, `${data.jobs[job]}\n`, 0.1 + (0.8 * (place + 0.5)) / places);
    rect.setAttribute("fill", data.colours[job % data.colours.length]);
    bars.push([job, rect]);
  }
  for (const [row, from, to] of data.downtime) {
    if (to > origin && from < last) bar("downtime", row, Math.max(from, origin), Math.min(to, last), ROW, "");
  }
  data.resources.forEach(({ row, available }, n) => drawResource(svg, row, shown.held[n], available, x, origin, last));
  data.machines.forEach(([stage], row) => {
    if (row && stage !== data.machines[row - 1][0]) {
      add(svg, "line", { class: "divider", x1: 0, x2: width, y1: row * ROW, y2: row * ROW });
    }
  });
  if (data.now > origin && data.now < last) add(svg, "line", { class: "now", x1: x(data.now), x2: x(data.now), y1: 0, y2: bottom });
  drawPower(x, width, origin, origin + length);
  find();
}

// A curve is its moments and its values, each of which holds until the next moment.
const valueAt = ([moments, values], time) => values[moments.findLastIndex((each) => each <= time)] ?? 0;

function pointsOf(curve, first, last) {
  const inside = curve[0].map((time, n) => [time, curve[1][n]]).filter(([time]) => time > first && time < last);
  return [[first, valueAt(curve, first)], ...inside];
}

const highest = (points) => points.reduce((most, [, value]) => Math.max(most, value), 0);

// The time under the pointer, in a chart with that scale.
function timeAt(pointer, svg, x, first, last) {
  return first + ((pointer - svg.getBoundingClientRect().left - x(first)) / (x(last) - x(first) || 1)) * (last - first);
}

// What is in use shows as short wherever it rises above what is available.
function drawResource(svg, row, held, available, x, first, last) {
  const [used, there] = [held, available].map((curve) => pointsOf(curve, first, last));
  const most = Math.max(highest(used), highest(there)) || 1;
  const y = (amount) => (row + 1) * ROW - 2 - (amount / most) * (ROW - 4);
  const area = (points) => `${stairs(points, x, y)}H${x(last)}V${y(0)}H${x(first)}Z`;
  add(svg, "path", { class: "available", d: area(there) });
  add(svg, "path", { class: "held", d: area(used) });
  add(add(svg, "clipPath", { id: `above-${row}` }), "path", {
    d: `${stairs(there, x, y)}H${x(last)}V${y(most)}H${x(first)}Z`,
  });
  add(svg, "path", { class: "short", d: area(used), "clip-path": `url(#above-${row})` });
  const cover = { class: "resource", x: x(first), y: row * ROW, width: x(last) - x(first), height: ROW, fill: "transparent" };
  tips.set(add(svg, "rect", cover), (pointer) => {
    const time = timeAt(pointer, svg, x, first, last);
    return `${data.machines[row][1]}\n${valueAt(held, time)} in use, ${valueAt(available, time)} available`;
  });
}

// The plant's power under the price and the limit, on the Gantt chart's own scale of time.
function drawPower(x, width, first, last) {
  const svg = byId("power"), { power, means, peak } = shown, limit = data.powerLimit;
  svg.replaceChildren();
  svg.setAttribute("width", width);
  svg.setAttribute("height", power ? CURVES : 0);
  if (!power) return;
  for (const [time] of timeTicks(first, last, width / 110)) {
    add(svg, "line", { class: "grid", x1: x(time), x2: x(time), y1: 0, y2: CURVES });
  }
  function trace(curve, top = 0) {
    const points = pointsOf(curve, first, last);
    const low = points.reduce((least, [, value]) => Math.min(least, value), 0);
    const high = highest(points);
    const y = (value) => CURVES - 2 - ((value - low) / (Math.max(high, top) - low || 1)) * (CURVES - 8);
    return { path: `${stairs(points, x, y)}H${x(last)}`, y, range: `${low} to ${high}` };
  }
  // The power, its means and the limit share one scale.
  const top = Math.max(limit ?? 0, ...[power, means ?? power].map((curve) => highest(pointsOf(curve, first, last))));
  const drawn = trace(power, top), prices = data.prices[0].length ? trace(data.prices) : null;
  if (peak) {
    const [from, to] = [x(Math.max(peak.from, first)), x(Math.min(peak.to, last))];
    add(svg, "rect", { class: "peak", x: from, width: Math.max(to - from, 2), height: CURVES });
  }
  add(svg, "path", { class: "power", d: `${drawn.path}V${drawn.y(0)}H${x(first)}Z` });
  if (means) add(svg, "path", { class: "mean", d: trace(means, top).path });
  if (limit !== null) add(svg, "line", { class: "limit", x1: x(first), x2: x(last), y1: drawn.y(limit), y2: drawn.y(limit) });
  if (prices) add(svg, "path", { class: "price", d: prices.path });
  byId("curves").textContent = inLines(
    `${labelled("power", "power")}, shaded: ${drawn.range}`,
    means && "metered mean, the dark line",
    limit !== null && `its limit, dashed: ${limit}`,
    peak && "the peak's interval, yellow",
    prices && `price, the ${means ? "orange " : ""}line: ${prices.range}`,
  );
  tips.set(add(svg, "rect", { width, height: CURVES, fill: "transparent" }), (pointer) => {
    const time = timeAt(pointer, svg, x, first, last);
    return inLines(
      `${labelled("power", "power")} ${valueAt(power, time)}`,
      means && `metered mean ${valueAt(means, time)}`,
      prices && `price ${valueAt(data.prices, time)}`,
    );
  });
}

// Marks the job of that name, or else those whose names hold the text.
function find() {
  const text = byId("find").value.trim().toLowerCase(), names = data.jobs.map((name) => name.toLowerCase());
  const fits = names.includes(text) ? (name) => name === text : (name) => text && name.includes(text);
  const jobs = new Set(names.flatMap((name, job) => (fits(name) ? [job] : [])));
  for (const [job, rect] of bars) rect.classList.toggle("found", jobs.has(job));
  byId("gantt").classList.toggle("finding", jobs.size > 0);
  const route = (job) =>
    shown.operations
      .filter((operation) => operation.job === job)
      .map(({ row, start, end }) => `${data.machines[row][1]} from ${moment(start)} to ${moment(end)}`);
  const lines = [...jobs].slice(0, MOST_LISTED).map((job) => `${data.jobs[job]}: ${route(job).join(", then ")}`);
  if (jobs.size > MOST_LISTED) lines.push(`and ${jobs.size - MOST_LISTED} more`);
  byId("route").textContent = text && !jobs.size ? "No job has that name." : lines.join("\n");
  const first = bars.find(([job]) => jobs.has(job));
  if (first) byId("scroller").scrollLeft = first[1].getAttribute("x") - 60;
}

function download() {
  // As in our own CSV: an apostrophe keeps a spreadsheet from running a name.
  const name = (text) => `"${(text !== "-" && /^'*[=+\-@]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
  const rows = shown.operations.map(({ job, row, setupStart, start, end, leave, speed, restart }) => {
    const further = data.settings.map((key) => (key === "speed" ? name(speed ?? "") : restart ? "yes" : ""));
    const times = [...(data.setups ? [setupStart] : []), start, end, leave];
    return [...[data.jobs[job], ...data.machines[row]].map(name), ...times.map(moment), ...further].join(",");
  });
  const header = `job,stage,machine,${data.setups ? "setup_start," : ""}${["start,end,leave", ...data.settings].join(",")}`;
  const file = new Blob([`\ufeff${header}\n${rows.join("\n")}\n`], { type: "text/csv" });
  const link = add(document.body, "a", { href: URL.createObjectURL(file), download: `timetable-${shown.number}.csv` });
  link.click();
  link.remove();
}

function drawUsage() {
  const body = byId("usage").tBodies[0], { usage } = shown;
  const shares = usage.map(([, , , processing, blocked, idle, processingEnergy, idleEnergy, , ...further]) => {
    const [setting, settingEnergy] = data.setups ? further : [0, 0];
    return [
      { processing, "set-up": setting, blocked, idle },
      { processing: processingEnergy, "set-up": settingEnergy, idle: idleEnergy },
    ];
  });
  const sum = (parts) => Object.values(parts).reduce((sofar, value) => sofar + Number(value), 0);
  const most = [0, 1].map((kind) => Math.max(...shares.map((both) => sum(both[kind]))));
  body.replaceChildren();
  usage.forEach((values, machine) => {
    const row = add(body, "tr");
    for (const text of values) add(row, "td", {}, text);
    shares[machine].forEach((parts, column) => {
      const cell = add(row, "td", { class: "bars" });
      for (const [kind, value] of Object.entries(parts)) {
        add(cell, "i", { class: kind, style: `width: ${(150 * value) / (most[column] || 1)}px` });
      }
    });
  });
}

function show(index) {
  shown = unpacked(data.solutions[index]);
  byId("solution").selectedIndex = index;
  document.querySelectorAll(".point").forEach((dot, n) => dot.classList.toggle("chosen", n === index));
  byId("scores").textContent = describe(index).replace("solution", "Plan");
  byId("gain").textContent = data.faults.length ? "" : capitalised(shown.gain);
  byId("peak").textContent = capitalised(shown.peak?.text ?? "");
  byId("moves").textContent = shown.moves ? `Against the earlier plan: ${shown.moves}` : "";
  drawGantt();
  drawUsage();
  listLate();
}

document.addEventListener("mousemove", ({ target, clientX, clientY }) => {
  const tip = byId("tip");
  tip.hidden = !tips.has(target);
  if (tip.hidden) return;
  tip.textContent = tips.get(target)(clientX);
  tip.style.left = `${Math.max(0, Math.min(clientX + 12, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.max(0, clientY - tip.offsetHeight - 8)}px`;
});
byId("solution").addEventListener("change", (event) => show(event.target.selectedIndex));
byId("zoom").addEventListener("input", drawGantt);
byId("find").addEventListener("input", find);
byId("download").addEventListener("click", download);
addEventListener("resize", drawGantt);

for (const cell of document.querySelectorAll("[data-unit]")) cell.textContent = labelled(cell.textContent, cell.dataset.unit);
for (const name of data.further) byId("shares").before(add(byId("shares").parentNode, "th", {}, name));
byId("selection").textContent = data.selection;
byId("limits").textContent = data.limits;
byId("limits").classList.toggle("missed", data.missesLimits);
for (const line of data.faults) add(byId("faults"), "li", {}, line);
byId("resource-key").hidden = !data.resources.length;
byId("setup-key").hidden = !data.setups;
byId("downtime-key").hidden = !data.downtime.length;
for (const key of ["speed", "restart"]) byId(`${key}-key`).hidden = !data.settings.includes(key);
byId("late-key").hidden = data.due.every((date) => date === null);
for (const name of data.jobs) add(byId("jobs"), "option", { value: name });
for (const line of data.summary) add(byId("summary"), "li", {}, line);
for (const machine of data.machines) add(byId("rows"), "div", { title: machine.join(" · ") }, machine.join(" · "));
if (data.solutions[0].power) add(byId("rows"), "div", { id: "curves", class: "curves" });
drawFront();
drawConvergence();
show(data.chosen);
