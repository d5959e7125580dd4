// The charts over time as a whole: their width, zooming, and the place that is in view.

const CHART_MARGIN = 14; // pixels before the plan's begin and after its end
let timeScale = null; // as last drawn

const timeUnder = (event, x) => x.valueAt(event.clientX - byId("gantt").getBoundingClientRect().left);

// The time that should stay where it is, with its distance from the left of the view: that of the selected bar
// if it can be seen, and otherwise the middle.
function placeInView() {
  const { scrollLeft, clientWidth } = byId("scroller");
  const bar = selectedBar();
  const ofSelected = bar ? (timeScale(bar.from) + timeScale(bar.to)) / 2 - scrollLeft : -1;
  const offset = ofSelected >= 0 && ofSelected <= clientWidth ? ofSelected : clientWidth / 2;
  return { time: timeScale.valueAt(scrollLeft + offset), offset };
}

function drawChart({ zoom = byId("zoom").valueAsNumber, place = timeScale && placeInView() } = {}) {
  const scroller = byId("scroller");
  const width = Math.floor(scroller.getBoundingClientRect().width * 2 ** zoom);
  const [first, last] = [Math.min(plan.begin, now ?? Infinity), Math.max(plan.end, now ?? 0)];
  const x = linearScale(first, last > first ? last : first + 1, CHART_MARGIN, width - CHART_MARGIN);
  // The scale, the width in pixels and the marks of time, which all charts over time share.
  const timeline = { x, width, marks: timeMarks(x) };
  timeScale = x;
  drawTimeAxis(timeline);
  drawGantt(timeline);
  drawCurves(timeline);
  markFound();
  markSelected();
  showLegend();
  if (place) scroller.scrollLeft = x(place.time) - place.offset;
  drawBarNames();
}

function zoomBy(steps) {
  byId("zoom").stepUp(steps);
  drawChart();
}

// A key is shown only if the chart has something of its kind.
function showLegend() {
  for (const key of byId("legend").children) key.hidden = !byId("scroller").querySelector(key.dataset.shows);
}

function labelRows() {
  byId("corner").textContent = hasClock ? "" : labelled("time", units.time);
  data.rows.forEach(([stage, name], row) => {
    const label = add(byId("rows"), "div", { title: rowLabel(row) });
    add(label, "span", { class: "stage" }, `${stage} · `);
    add(label, "span", {}, name);
  });
  if (frozenUntil !== null) byId("frozen-key").append(` until ${momentText(frozenUntil)}`);
  if (data.powerLimit !== null) byId("limit-key").append(`, ${withUnit(data.powerLimit, units.power)}`);
}
