// Brings the page into line with its address, and ties the controls to the rest.

let plan = null; // the one on view, unpacked
let followed = null; // the address that the page was last drawn for
let drawn = {}; // the plan and the width that the overview was last drawn for

const planIndex = () => data.plans.findIndex(({ number }) => number === plan.number);

function drawOverview(chartOptions) {
  drawChart(chartOptions);
  drawFront();
  drawConvergence();
  drawn = { plan, width: document.body.clientWidth };
}

function drawOverviewIfStale() {
  if (byId("overview").hidden || isPrinting()) return;
  if (drawn.plan !== plan || drawn.width !== document.body.clientWidth) drawOverview();
}

function showPlan(packed) {
  plan = unpackedPlan(packed);
  describePlan();
  listLate();
  drawUsage();
}

function followAddress() {
  if (location.hash === followed) return;
  followed = location.hash;
  const packed = data.plans.find(({ number }) => String(number) === addressed("plan")) ?? chosenPlan;
  if (packed.number !== plan?.number) showPlan(packed);
  byId("plan").selectedIndex = planIndex();
  noteChoice(addressed("plan"));

  const [text, textBefore] = [addressed("find") ?? "", matches.text];
  if (byId("find").value !== text) byId("find").value = text;
  search(text);

  const showsLists = addressed("view") === "lists";
  byId("overview").hidden = showsLists;
  byId("lists").hidden = !showsLists;
  byId("show-overview").ariaPressed = !showsLists;
  byId("show-lists").ariaPressed = showsLists;
  if (showsLists) return drawWorkLists();
  drawOverviewIfStale();
  markFound();
  listFound();
  if (matches.text !== textBefore) scrollToFound();
}

const on = (id, type, listener) => byId(id).addEventListener(type, listener);
on("plan", "change", ({ target }) => goToPlan(target.selectedIndex));
on("show-overview", "click", () => go({ view: "" }));
on("show-lists", "click", () => go({ view: "lists" }));
on("machine", "change", ({ target }) => go({ machine: target.value }));
on("day", "change", ({ target }) => go({ day: target.value }));
on("find", "input", ({ target }) => go({ find: target.value }, { inPlace: true }));
on("download", "click", download);
on("print", "click", () => print());
on("zoom", "input", () => drawChart());
on("gantt", "click", onChartClick);
on("scroller", "scroll", drawBarNames);
on("scroller", "keydown", onChartKey);
on("front", "click", (event) => goToPlan(planNear(event)));
on("front", "keydown", onFrontKey);
tips.set(byId("front"), frontTip);
addEventListener("mousemove", showTip);
addEventListener("scroll", hideTip);
addEventListener("hashchange", followAddress);
addEventListener("beforeprint", beforePrinting);
addEventListener("afterprint", afterPrinting);

describeResult();
labelRows();
followAddress();
// The width also changes when the page grows long enough to need a scroll bar.
drawOverviewIfStale();
new ResizeObserver(() => requestAnimationFrame(drawOverviewIfStale)).observe(document.body);
