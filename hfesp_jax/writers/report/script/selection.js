// Selecting a bar, with a click, a finger or the keyboard, to keep its details under the chart.

let selected = null; // a bar's subject

const selectedBar = () => selected && bars.flat().find((bar) => bar.subject === selected);

// Outlines the selected bar, and returns that outline. For an operation that has moved, it also shows where it was.
function markSelected() {
  for (const outline of byId("gantt").querySelectorAll(".selected, .former")) outline.remove();
  const bar = selectedBar();
  byId("details").textContent = bar ? bar.text() : "";
  if (!bar) return null;
  const old = bar.subject.stage && changeOf(bar.subject) === "moved" && earlierForm(bar.subject);
  if (old && old.row !== null) addRect(timeScale, "former", old.row, old.start, old.end, ROW - 4);
  return addRect(timeScale, "selected", bar.row, bar.from, bar.to, ROW - 2);
}

function select(bar) {
  selected = bar?.subject ?? null;
  hideTip();
  markSelected()?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

// The bar nearest in time, in the next row that has any.
function barBeside(bar, direction) {
  const middle = (Number(bar.from) + Number(bar.to)) / 2;
  const distance = ({ from, to }) => Math.max(from - middle, middle - to);
  const rows = direction > 0 ? bars.slice(bar.row + 1) : bars.slice(0, bar.row).reverse();
  return rows.find((row) => row.length)?.reduce((one, other) => (distance(other) < distance(one) ? other : one));
}

function barAlongRoute(bar, direction) {
  const route = bars.flat().filter(({ job }) => job !== undefined && job === bar.job);
  return route[route.indexOf(bar) + direction];
}

const MOVES = {
  ArrowLeft: (bar) => bars[bar.row][bars[bar.row].indexOf(bar) - 1],
  ArrowRight: (bar) => bars[bar.row][bars[bar.row].indexOf(bar) + 1],
  ArrowUp: (bar) => barBeside(bar, -1),
  ArrowDown: (bar) => barBeside(bar, 1),
  Home: (bar) => bars[bar.row][0],
  End: (bar) => bars[bar.row].at(-1),
  n: (bar) => barAlongRoute(bar, 1),
  p: (bar) => barAlongRoute(bar, -1),
};
const ZOOM_STEPS = { "+": 2, "=": 2, "-": -2 };

function onChartKey(event) {
  const { key } = event;
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (key in MOVES) {
    const bar = selectedBar();
    select(bar ? (MOVES[key](bar) ?? bar) : (firstFoundBar() ?? bars.flat()[0]));
  } else if (key in ZOOM_STEPS) zoomBy(ZOOM_STEPS[key]);
  else if (key === "Escape") select(null);
  else return;
  event.preventDefault();
}

const onChartClick = (event) => select(barOfRect.get(event.target));
