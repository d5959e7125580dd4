// The front, from which a plan can be picked, and how its ends fell during the search.

const FRONT_HEIGHT = 320; // pixels
const CONVERGENCE_HEIGHT = 200;
const REACH = 24; // pixels from a point, within which a click picks it
const MOST_NUMBERED = 12; // points

let frontPixels = []; // of each plan

// Points may overlap, so a click goes by distance and not by which of them is drawn on top.
function planNear({ clientX, clientY }) {
  const { left, top } = byId("front").getBoundingClientRect();
  const distances = frontPixels.map(([x, y]) => Math.hypot(clientX - left - x, clientY - top - y));
  const least = Math.min(...distances);
  return least <= REACH ? distances.indexOf(least) : -1;
}

// A repair comes first whatever its worth, so some plans may lie off the staircase.
function undominated(points) {
  const kept = [];
  for (const point of [...points].sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
    if (!kept.length || point[1] < kept.at(-1)[1]) kept.push(point);
  }
  return kept;
}

function drawFront() {
  const svg = byId("front");
  const points = data.plans.map(({ point }) => point.map(Number));
  const [x, y] = drawAxes(svg, FRONT_HEIGHT, [...points, ...data.bound], ...data.objectives);
  if (data.bound.length) {
    // Between two makespans only the later one's bound is sure, so each step drops first.
    const steps = data.bound.map(([makespan, least]) => `V${y(least)}H${x(makespan)}`).join("");
    add(svg, "path", { class: "bound", d: `M${x(data.bound[0][0])} ${y(y.high)}${steps}` });
  }
  // Further objectives are not drawn, and then the points form no staircase.
  if (data.objectives.length === 2) add(svg, "path", { class: "curve", d: stairs(undominated(points), x, y) });
  frontPixels = points.map(([first, second]) => [x(first), y(second)]);
  frontPixels.forEach(([cx, cy], index) => {
    add(svg, "circle", { class: "point", cx, cy, r: 4 });
    if (points.length <= MOST_NUMBERED) add(svg, "text", { x: cx + 8, y: cy - 6 }, data.plans[index].number);
  });
  const [cx, cy] = frontPixels[planIndex()];
  add(svg, "circle", { class: "on-view", cx, cy, r: 6 });
}

function frontTip(event) {
  const near = data.plans[planNear(event)];
  byId("front").style.cursor = near ? "pointer" : "";
  return near && planText(near);
}

function onFrontKey(event) {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!step || event.altKey || event.metaKey) return;
  event.preventDefault();
  goToPlan(planIndex() + step);
}

function drawConvergence() {
  byId("convergence").hidden = data.history.length < 2;
  if (byId("convergence").hidden) return;
  ["best-first", "best-second"].forEach((id, column) => {
    const points = data.history.map(([seconds, ...least]) => [seconds, least[column]]);
    const objective = data.objectives[column];
    const [x, y] = drawAxes(byId(id), CONVERGENCE_HEIGHT, points, { label: "seconds" }, objective);
    add(byId(id), "path", { class: "curve", d: stairs(points, x, y) });
  });
}
