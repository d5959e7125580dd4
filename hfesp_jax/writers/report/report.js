"use strict";
// Names reach the page through textContent only, so they stay text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const tips = new WeakMap();
const ROW = 26;
const MOST_LABELS = 3000;
let shown = data.chosen;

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
  const margin = (most - least) * 0.05 || most * 0.05 || 1;
  const low = Math.max(least - margin, 0), high = most + margin;
  return Object.assign((value) => from + ((value - low) / (high - low)) * (to - from), { low, high });
}

// Draws axes around some points, and returns their scales.
function axes(svg, points, xLabel, yLabel) {
  const { width, height } = svg.viewBox.baseVal;
  const left = 78, top = 8, right = width - 12, bottom = height - 36;
  const x = scale(points.map((point) => point[0]), left, right);
  const y = scale(points.map((point) => point[1]), bottom, top);
  for (const value of ticks(x.low, x.high, 8)) {
    add(svg, "line", { class: "grid", x1: x(value), x2: x(value), y1: top, y2: bottom });
    add(svg, "text", { x: x(value), y: bottom + 14, "text-anchor": "middle" }, value);
  }
  for (const value of ticks(y.low, y.high, height / 45)) {
    add(svg, "line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) });
    add(svg, "text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, value);
  }
  add(svg, "text", { x: (left + right) / 2, y: height - 6, "text-anchor": "middle" }, xLabel);
  add(svg, "text", { transform: `translate(10 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, yLabel);
  return [x, y];
}

function stairs(points, x, y) {
  return points.map(([a, b], n) => (n ? `H${x(a)}V${y(b)}` : `M${x(a)} ${y(b)}`)).join("");
}

function describe(index) {
  const [makespan, energy] = data.solutions[index].point;
  return `solution ${index + 1}: makespan ${makespan}, energy ${energy}`;
}

function drawFront() {
  const svg = byId("front");
  const points = data.solutions.map((solution) => solution.point.map(Number));
  const [x, y] = axes(svg, [...points, ...data.bound], "makespan", "energy");
  byId("bound-key").hidden = !data.bound.length;
  if (data.bound.length) {
    // Between two makespans only the later one's bound is sure, so each step drops first.
    const steps = data.bound.map(([a, b]) => `V${y(b)}H${x(a)}`).join("");
    add(svg, "path", { class: "bound", d: `M${x(data.bound[0][0])} ${y(y.high)}${steps}` });
  }
  add(svg, "path", { class: "curve", d: stairs(points, x, y) });
  points.forEach(([a, b], index) => {
    const dot = add(svg, "circle", { class: "point", cx: x(a), cy: y(b), r: 4.5 });
    tips.set(dot, () => describe(index));
    dot.addEventListener("click", () => show(index));
    add(byId("solution"), "option", {}, describe(index));
  });
}

function drawConvergence() {
  if (data.history.length < 2) return byId("convergence").remove();
  ["makespan", "energy"].forEach((name, column) => {
    const svg = byId(`best-${name}`);
    const points = data.history.map((moment) => [moment[0], moment[column + 1]]);
    add(svg, "path", { class: "curve", d: stairs(points, ...axes(svg, points, "seconds", `least ${name}`)) });
  });
}

function drawGantt() {
  const svg = byId("gantt"), { point, operations } = data.solutions[shown];
  const width = (byId("scroller").clientWidth - 2) * 2 ** byId("zoom").value;
  const bottom = data.machines.length * ROW, horizon = Number(point[0]) || 1;
  const x = (time) => 8 + (time / horizon) * (width - 30);
  svg.replaceChildren();
  svg.setAttribute("width", width);
  svg.setAttribute("height", bottom + 20);
  const hatch = add(svg, "pattern", {
    id: "hatch", width: 5.5, height: 5.5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)",
  });
  add(hatch, "path", { d: "M0 0H4V6H0Z", fill: "var(--blocked)" });
  for (const time of ticks(0, horizon, width / 90)) {
    add(svg, "line", { class: "grid", x1: x(time), x2: x(time), y1: 0, y2: bottom });
    add(svg, "text", { x: x(time), y: bottom + 14, "text-anchor": "middle" }, time);
  }

  function bar(kind, row, from, to, height, heading) {
    const rect = add(svg, "rect", {
      class: kind, x: x(from), y: (row + 0.5) * ROW - height / 2, width: Math.max(x(to) - x(from), 0.5), height,
    });
    tips.set(rect, () => `${heading}${data.machines[row].join(" · ")}\n${kind} from ${from} to ${to}`);
    return rect;
  }

  const leftAt = new Map();
  let labels = 0;
  for (const [job, row, start, end, leave] of [...operations].sort((a, b) => a[2] - b[2] || a[4] - b[4])) {
    const name = data.jobs[job];
    if (Number(start) > leftAt.get(row)) bar("idle", row, leftAt.get(row), start, 6, "");
    leftAt.set(row, leave);
    if (Number(leave) > end) bar("blocked", row, end, leave, 13, `${name}\n`);
    bar("processing", row, start, end, 20, `${name}\n`).setAttribute("fill", data.colours[job % data.colours.length]);
    const letters = name.length + (name.match(/[\u2e80-\uffff]/g) ?? []).length;
    if (x(end) - x(start) > 6.6 * letters + 2 && labels++ < MOST_LABELS) {
      add(svg, "text", { x: (x(start) + x(end)) / 2, y: (row + 0.5) * ROW + 4, "text-anchor": "middle" }, name);
    }
  }
  data.machines.forEach(([stage], row) => {
    if (row && stage !== data.machines[row - 1][0]) {
      add(svg, "line", { class: "divider", x1: 0, x2: width, y1: row * ROW, y2: row * ROW });
    }
  });
}

function drawUsage() {
  const body = byId("usage").tBodies[0], { point, usage } = data.solutions[shown];
  const mostEnergy = Math.max(...usage.map((row) => Number(row[4]) + Number(row[5])));
  body.replaceChildren();
  usage.forEach((values, machine) => {
    const row = add(body, "tr");
    for (const text of [...data.machines[machine], ...values]) add(row, "td", {}, text);
    const [, processing, blocked, idle, processingEnergy, idleEnergy] = values;
    const energies = { processing: processingEnergy, idle: idleEnergy };
    for (const [parts, whole] of [[{ processing, blocked, idle }, Number(point[0])], [energies, mostEnergy]]) {
      const cell = add(row, "td", { class: "bars" });
      for (const [kind, value] of Object.entries(parts)) {
        add(cell, "i", { class: kind, style: `width: ${(150 * value) / (whole || 1)}px` });
      }
    }
  });
}

function show(index) {
  shown = byId("solution").selectedIndex = index;
  document.querySelectorAll(".point").forEach((dot, n) => dot.classList.toggle("chosen", n === index));
  drawGantt();
  drawUsage();
}

document.addEventListener("mousemove", ({ target, clientX, clientY }) => {
  const tip = byId("tip");
  tip.hidden = !tips.has(target);
  if (tip.hidden) return;
  tip.textContent = tips.get(target)();
  tip.style.left = `${Math.max(0, Math.min(clientX + 12, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.max(0, clientY - tip.offsetHeight - 8)}px`;
});
byId("solution").addEventListener("change", (event) => show(event.target.selectedIndex));
byId("zoom").addEventListener("input", drawGantt);
addEventListener("resize", drawGantt);

for (const line of data.summary) add(byId("summary"), "li", {}, line);
for (const machine of data.machines) add(byId("rows"), "div", { title: machine.join(" · ") }, machine.join(" · "));
drawFront();
drawConvergence();
show(shown);
