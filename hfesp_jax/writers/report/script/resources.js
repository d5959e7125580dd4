// A resource's row in the Gantt chart. What is in use shows as short wherever it rises above what is available.

function drawResource(svg, x, row, held, available) {
  const [heldPoints, availablePoints] = [held, available].map((curve) => pointsOf(curve, x));
  const most = Math.max(highest(heldPoints), highest(availablePoints)) || 1;
  const y = linearScale(0, most, (row + 1) * ROW - 2, row * ROW + 2);
  add(svg, "path", { class: "available", d: areaPath(availablePoints, x, y) });
  add(svg, "path", { class: "held", d: areaPath(heldPoints, x, y) });
  add(add(svg, "clipPath", { id: `above-${row}` }), "path", { d: areaPath(availablePoints, x, y, most) });
  if (heldPoints.some(([time, amount]) => amount > curveAt(available, time)) ||
      availablePoints.some(([time, amount]) => amount < curveAt(held, time))) {
    add(svg, "path", { class: "short", d: areaPath(heldPoints, x, y), "clip-path": `url(#above-${row})` });
  }
  const place = { x: x(x.low), y: row * ROW, width: x(x.high) - x(x.low), height: ROW };
  tips.set(add(svg, "rect", { class: "resource cover", ...place }), (event) => {
    const time = timeUnder(event, x);
    return `${machineName(row)}\n${curveAt(held, time)} in use, ${curveAt(available, time)} available`;
  });
}
