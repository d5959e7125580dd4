// Scales, axes and stepped curves, for any chart.

// Returns about `count` round values from `low` to `high`, for the marks of an axis.
function roundValues(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const last = Math.floor(high / step + 1e-9); // 0.3 / 0.1 is a little under 3
  const length = Math.min(last - first + 1, 2 * count);
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(14)));
}

// Returns a function from values to pixels. It has its range as `low` and `high`, and its inverse as `valueAt`.
function linearScale(low, high, from, to) {
  const pixelsPerUnit = (to - from) / (high - low || 1);
  const valueAt = (pixel) => low + (pixel - from) / pixelsPerUnit;
  return Object.assign((value) => from + (value - low) * pixelsPerUnit, { low, high, valueAt });
}

function scaleAround(values, from, to) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = (most - least) * 0.05 || Math.abs(most) * 0.05 || 1;
  return linearScale(least < 0 ? least - margin : Math.max(least - margin, 0), most + margin, from, to);
}

// Fills the width of the element's parent with axes around some points, and returns their scales.
// An axis that `counts` has marks at whole numbers only.
function drawAxes(svg, height, points, across, up) {
  const width = svg.parentNode.clientWidth;
  const [left, top, right, bottom] = [72, 14, width - 20, height - 36];
  const x = scaleAround(points.map((point) => point[0]), left, right);
  const y = scaleAround(points.map((point) => point[1]), bottom, top);
  const marks = ({ low, high }, count, { counts }) =>
    roundValues(low, high, count).filter((value) => !counts || value % 1 === 0);
  blank(svg, width, height);
  for (const value of marks(x, Math.max((right - left) / 65, 3), across)) {
    add(svg, "line", { class: "grid", x1: x(value), x2: x(value), y1: top, y2: bottom });
    add(svg, "text", { x: x(value), y: bottom + 14, "text-anchor": "middle" }, value);
  }
  for (const value of marks(y, height / 45, up)) {
    add(svg, "line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) });
    add(svg, "text", { x: left - 7, y: y(value) + 4, "text-anchor": "end" }, value);
  }
  add(svg, "text", { x: (left + right) / 2, y: height - 6, "text-anchor": "middle" }, across.label);
  add(svg, "text", { transform: `translate(10 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, up.label);
  return [x, y];
}

// Returns an SVG path that goes from each point across, and then up or down to the next.
function stairs(points, x, y) {
  const step = ([across, up], index) => (index ? `H${x(across)}V${y(up)}` : `M${x(across)} ${y(up)}`);
  return points.map(step).join("");
}

// A curve is its moments and its values, each of which holds until the next moment.
const curveAt = ([moments, values], time) => values[moments.findLastIndex((moment) => moment <= time)] ?? 0;

// The curve's points within the range of a scale of time.
function pointsOf(curve, { low, high }) {
  const [moments, values] = curve;
  const points = moments.map((time, index) => [time, values[index]]);
  return [[low, curveAt(curve, low)], ...points.filter(([time]) => time > low && time < high)];
}

const highest = (points) => points.reduce((most, [, value]) => Math.max(most, value), 0);
const lowest = (points) => points.reduce((least, [, value]) => Math.min(least, value), 0);
const curvePath = (points, x, y) => `${stairs(points, x, y)}H${x(x.high)}`;
const areaPath = (points, x, y, base = 0) => `${curvePath(points, x, y)}V${y(base)}H${x(x.low)}Z`;
