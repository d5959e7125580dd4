// Paper cannot scroll, so the charts are drawn again for it: whole, and on one sheet if they can be read so.

// In pixels, what is left within the margins of both A4 and Letter on their sides.
const PAPER_WIDTH = 975;
const PAPER_HEIGHT = 705;
const LEAST_CHART_SCALE = 0.55;

let placeBeforePrinting = null;
const isPrinting = () => document.body.classList.contains("printing");

function beforePrinting() {
  if (isPrinting() || byId("overview").hidden) return;
  placeBeforePrinting = placeInView();
  const { style, classList } = document.body;
  style.setProperty("--paper-width", `${PAPER_WIDTH}px`);
  style.setProperty("--chart-scale", 1);
  classList.add("printing");
  const { offsetTop, offsetHeight } = byId("chart");
  const scale = (PAPER_HEIGHT - offsetTop) / offsetHeight;
  style.setProperty("--chart-scale", Math.min(Math.max(scale, LEAST_CHART_SCALE), 1));
  drawOverview({ zoom: 0 });
}

function afterPrinting() {
  if (!isPrinting()) return;
  document.body.classList.remove("printing");
  drawOverview({ place: placeBeforePrinting });
}
