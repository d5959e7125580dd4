// The Gantt chart's bars. Throughout, `x` is the scale from times to pixels.

const ROW = 28; // pixels
const BAR_HEIGHTS = { processing: 20, "set-up": 15, blocked: 13, idle: 5, off: 6, paused: 5 };
const MARK_HEIGHT = 3.5; // of the stripe that marks an operation as moved or new
const DENSE = 3; // pixels for a typical bar, below which its outline would hide its colour

// For each row, in order of time, what can be selected: { subject, job, row, from, to, rects, text }.
// Unlike the bar, its `subject` outlasts a drawing: an operation, a job's wait in a buffer or a downtime.
let bars = [];
const barOfRect = new WeakMap();

function addRect(x, kind, row, from, to, height = BAR_HEIGHTS[kind], middle = ROW / 2) {
  const place = { x: x(from), y: row * ROW + middle - height / 2, width: Math.max(x(to) - x(from), 0.5), height };
  return add(byId("gantt"), "rect", { class: kind, ...place });
}

function addBar(bar) {
  bars[bar.row].push(bar);
  for (const rect of bar.rects) {
    tips.set(rect, bar.text);
    barOfRect.set(rect, bar);
  }
}

const stateText = (kind, row, from, to) => `${rowLabel(row)}\n${kind} ${spanText(from, to)}`;

// Draws the closed hours and the downtimes. They lie behind the operations, so that they hide none.
function drawStops(x) {
  for (const kind of ["closed", "downtime"]) {
    for (const subject of data[kind]) {
      const [row, from, to] = subject;
      if (to <= x.low || from >= x.high) continue;
      const rect = addRect(x, kind, row, Math.max(from, x.low), Math.min(to, x.high), ROW);
      const text = () => stateText(kind, row, from, to);
      if (kind === "downtime") addBar({ subject, row, from, to, rects: [rect], text });
      else tips.set(rect, text);
    }
  }
}

// Draws a time in which a machine is "idle" or "off", without the parts in which it is closed or down.
function drawGap(x, kind, row, from, to) {
  for (const [begin, end] of without(stops[row], from, to)) {
    tips.set(addRect(x, kind, row, begin, end), () => stateText(kind, row, begin, end));
  }
}

function drawOperation(x, operation) {
  const { job, row, setupStart, start, end, leave, isSlowed } = operation;
  const inStretches = (kind, from, to, height) =>
    stretchesOf(operation, from, to).map((stretch) => addRect(x, kind, row, ...stretch, height));
  const pauses = pausesOf(operation).map((pause) => addRect(x, "paused", row, ...pause));
  const setups = setupStart === start ? [] : inStretches("set-up", setupStart, start);
  const blocked = leave === end ? [] : [addRect(x, "blocked", row, end, leave)];
  const processing = inStretches("processing", start, end);
  const change = changeOf(operation);
  for (const rect of [...processing, ...pauses]) rect.setAttribute("fill", jobColour(job));
  const rects = [...processing, ...pauses, ...setups, ...blocked];
  if (plan.delays.has(job)) for (const rect of processing) rect.classList.add("late");
  if (change === "begun") for (const rect of rects) rect.classList.add("begun");
  if (isSlowed) rects.push(...inStretches("slowed", start, end, BAR_HEIGHTS.processing));
  if (change === "moved" || change === "new") {
    // One is above the bar and the other below, so that they differ on paper without colour.
    const middle = change === "new" ? 0.5 + MARK_HEIGHT / 2 : ROW - 0.5 - MARK_HEIGHT / 2;
    rects.push(addRect(x, change, row, start, end, MARK_HEIGHT, middle));
  }
  addBar({ subject: operation, job, row, from: start, to: end, rects, text: () => operationText(operation) });
}

// A buffer's row is split into a thin line for each slot.
function drawParkedJob(x, parked) {
  const { job, row, slot, slotCount, enters, departs } = parked;
  const middle = ROW * (0.1 + (0.8 * (slot + 0.5)) / slotCount);
  const rect = addRect(x, "parked", row, enters, departs, (0.7 * ROW) / slotCount, middle);
  rect.setAttribute("fill", jobColour(job));
  const text = () => `${data.jobs[job]}\n${stateText("parked", row, enters, departs)}`;
  addBar({ subject: parked, job, row, from: enters, to: departs, rects: [rect], text });
}

// Draws one machine's operations and the gaps between them.
function drawQueue(x, queue) {
  // What has really happened may overlap, so a gap begins when all before it have left.
  let freeFrom = queue[0]?.setupStart;
  for (const operation of queue) {
    const { row, setupStart, leave, restart } = operation;
    if (Number(setupStart) > freeFrom) drawGap(x, restart ? "off" : "idle", row, freeFrom, setupStart);
    if (Number(leave) > freeFrom) freeFrom = leave;
    drawOperation(x, operation);
  }
}

function drawGantt(timeline) {
  const { x, width } = timeline;
  const height = data.rows.length * ROW;
  const svg = blank(byId("gantt"), width, height);
  const busy = plan.operations.reduce((sum, { start, end }) => sum + (end - start), 0);
  svg.classList.toggle("dense", x(busy / plan.operations.length) - x(0) < DENSE);
  bars = data.rows.map(() => []);
  drawFreeze(svg, timeline, height);
  drawStops(x);
  drawTimeGrid(svg, timeline, height);
  data.rows.forEach(([stage], row) => {
    if (stage === data.rows[row - 1]?.[0]) return;
    add(svg, "line", { class: "divider", x1: 0, x2: width, y1: row * ROW, y2: row * ROW });
  });
  for (const queue of plan.queues) drawQueue(x, queue);
  add(svg, "g", { id: "bar-names" });
  for (const parked of plan.parked) drawParkedJob(x, parked);
  data.resources.forEach(({ row, available }, index) => {
    drawResource(svg, x, row, plan.resourceUse[index], available);
  });
  drawNowLine(svg, timeline, height);
  for (const row of bars) row.sort((a, b) => a.from - b.from);
}
