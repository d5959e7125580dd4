// A resource's row in the Gantt chart. What is in use shows as short wherever it rises above what is available.

function drawResource(svg, x, row, inUse, available) {
  const [usedPoints, availablePoints] = [inUse, available].map((curve) => pointsOf(curve, x));
  const most = Math.max(highest(usedPoints), highest(availablePoints)) || 1;
  const y = linearScale(0, most, (row + 1) * ROW - 2, row * ROW + 2);
  add(svg, "path", { class: "available", d: areaPath(availablePoints, x, y) });
  add(svg, "path", { class: "held", d: areaPath(usedPoints, x, y) });
  add(add(svg, "clipPath", { id: `above-${row}` }), "path", { d: areaPath(availablePoints, x, y, most) });
  const useRisesAbove = usedPoints.some(([time, amount]) => amount > curveAt(available, time));
  const supplyFallsBelow = availablePoints.some(([time, amount]) => amount < curveAt(inUse, time));
  if (useRisesAbove || supplyFallsBelow) {
    add(svg, "path", { class: "short", d: areaPath(usedPoints, x, y), "clip-path": `url(#above-${row})` });
  }
  const place = { x: x(x.low), y: row * ROW, width: x(x.high) - x(x.low), height: ROW };
  tips.set(add(svg, "rect", { class: "resource cover", ...place }), (event) => {
    const time = timeUnder(event, x);
    return `${machineName(row)}\n${curveAt(inUse, time)} in use, ${curveAt(available, time)} available`;
  });
}
