// The plant's power and the price, under the Gantt chart and on its scale of time.

const POWER_HEIGHT = 130; // pixels
const PRICE_HEIGHT = 84;
const STRIP_HEADING = 22; // pixels above a curve, for its name and the peak's label
const VALUE_SPACING = 16; // pixels between the values on an axis, at least

// Draws the grid of one curve and, beside the part that scrolls, its axis. Returns its scale.
function drawStrip(name, heading, timeline, height, low, high) {
  const svg = blank(byId(name), timeline.width, height);
  const axis = blank(byId(`${name}-axis`), 1, height); // its text runs out to the left
  const y = linearScale(low, high > low ? high : low + 1, height - 5, STRIP_HEADING);
  add(axis, "text", { class: "heading", x: -5, y: 13, "text-anchor": "end" }, heading);
  drawTimeGrid(svg, timeline, height);
  for (const value of roundValues(y.low, y.high, (height - STRIP_HEADING) / VALUE_SPACING)) {
    add(svg, "line", { class: "grid", x1: 0, x2: timeline.width, y1: y(value), y2: y(value) });
    add(axis, "text", { x: -5, y: y(value) + 4, "text-anchor": "end" }, value);
  }
  return y;
}

function addCurveTips(svg, { x, width }, height) {
  tips.set(add(svg, "rect", { class: "cover", width, height }), (event) => {
    const time = timeUnder(event, x);
    return joined(
      "\n",
      hasClock && momentText(timeAtLocal(Math.floor(onTheClock(time).local / 60) * 60)),
      `power ${withUnit(curveAt(plan.power, time), units.power)}`,
      plan.means && `metered mean ${withUnit(curveAt(plan.means, time), units.power)}`,
      data.prices && `price ${withUnit(curveAt(data.prices, time), units.price)}`,
    );
  });
}

// The meter also counts restarts, which take no time, so the peak may lie above the `mostDrawn`.
function drawPeak(svg, { x, width }, y, mostDrawn) {
  const [from, to] = [x(Math.max(plan.peak.from, x.low)), x(Math.min(plan.peak.to, x.high))];
  const top = y(plan.peak.power);
  add(svg, "rect", { class: "peak", x: from, y: top, width: Math.max(to - from, 3), height: y(0) - top });
  const label = `peak ${plan.peak.amount}${plan.peak.power > mostDrawn ? ", with restarts" : ""}`;
  const place = from < width / 2 ? { x: to + 5 } : { x: from - 4, "text-anchor": "end" };
  add(svg, "text", { class: "peak-label", y: 13, ...place }, label);
}

function drawPower(timeline) {
  const { x } = timeline;
  const svg = byId("power");
  const [power, means] = [plan.power, plan.means ?? plan.power].map((curve) => pointsOf(curve, x));
  const top = Math.max(data.powerLimit ?? 0, plan.peak.power, highest(power), highest(means));
  const y = drawStrip("power", labelled("power", units.power), timeline, POWER_HEIGHT, 0, top);
  add(svg, "path", { class: "power", d: areaPath(power, x, y) });
  drawPeak(svg, timeline, y, highest(power));
  if (plan.means) add(svg, "path", { class: "mean", d: curvePath(means, x, y) });
  if (data.powerLimit !== null) {
    add(svg, "path", { class: "limit", d: curvePath([[x.low, data.powerLimit]], x, y) });
  }
  drawNowLine(svg, timeline, POWER_HEIGHT);
  addCurveTips(svg, timeline, POWER_HEIGHT);
}

function drawPrice(timeline) {
  const svg = byId("price");
  const prices = pointsOf(data.prices, timeline.x);
  const y = drawStrip("price", labelled("price", units.price), timeline, PRICE_HEIGHT, lowest(prices), highest(prices));
  add(svg, "path", { class: "price", d: curvePath(prices, timeline.x, y) });
  drawNowLine(svg, timeline, PRICE_HEIGHT);
  addCurveTips(svg, timeline, PRICE_HEIGHT);
}

function drawCurves(timeline) {
  if (!plan.power) return;
  drawPower(timeline);
  if (data.prices) drawPrice(timeline);
  drawTimeLabels(blank(byId("times-below"), timeline.width, AXIS_HEIGHT), timeline, 0);
}
