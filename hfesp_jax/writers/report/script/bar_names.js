// The jobs' names on their bars. Only those in view are drawn, since a large plan has thousands.

const LETTER_WIDTH = 6.6; // pixels; a Chinese character takes two
const textWidth = (text) => LETTER_WIDTH * (text.length + (text.match(/[\u2e80-\uffff]/g) ?? []).length);

// A narrow bar makes do with the first word of a name such as "2735 nut", if that tells all jobs apart.
const firstWords = data.jobs.map((name) => name.split(" ")[0]);
const shortNames = new Set(firstWords).size === firstWords.length ? firstWords : data.jobs;

function drawBarNames() {
  const { scrollLeft, clientWidth } = byId("scroller");
  const inView = (time) => Math.min(Math.max(timeScale(time), scrollLeft), scrollLeft + clientWidth);
  const widthOf = ([left, right]) => right - left;
  const group = byId("bar-names");
  group.replaceChildren();
  for (const operation of plan.operations) {
    const { job, row, start, end } = operation;
    if (inView(end) - inView(start) < LETTER_WIDTH) continue;
    const stretches = stretchesOf(operation, start, end).map((stretch) => stretch.map(inView));
    const [left, right] = stretches.reduce((widest, other) => (widthOf(other) > widthOf(widest) ? other : widest));
    const name = [data.jobs[job], shortNames[job]].find((text) => textWidth(text) + 2 <= right - left);
    if (name) add(group, "text", { x: (left + right) / 2, y: (row + 0.5) * ROW + 4, "text-anchor": "middle" }, name);
  }
}
