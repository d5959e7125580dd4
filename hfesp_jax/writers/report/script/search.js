// Finding jobs, by their names, families and details, and machines.

const MOST_ROUTES = 3; // that are spelt out until the user asks for all
// Letters that Unicode does not split into a plain one and an accent.
const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i" };

function folded(text) {
  const withoutAccents = text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  return withoutAccents.replace(/[^ -~]/g, (letter) => PLAIN_LETTERS[letter] ?? letter).trim();
}

// These are the texts by which each job and each machine can be found. The first of each list is its name.
const jobTexts = data.jobs.map((name, job) => [name, ...jobColumns.map(({ values }) => values[job])].map(folded));
const rowTexts = data.machineRows.map((row) => [machineName(row), rowLabel(row)].map(folded));

let matches = { text: "", jobs: new Set(), rows: new Set() };

// A whole name finds only its owner, so that J1 can be told from J10.
function search(text) {
  const wanted = folded(text);
  const hasName = ([name]) => name === wanted;
  const holdsText = (texts) => wanted && texts.some((candidate) => candidate.includes(wanted));
  const fits = wanted && [...jobTexts, ...rowTexts].some(hasName) ? hasName : holdsText;
  matches = {
    text: text.trim(),
    jobs: new Set(jobTexts.flatMap((texts, job) => (fits(texts) ? [job] : []))),
    rows: new Set(data.machineRows.filter((_, index) => fits(rowTexts[index]))),
  };
}

const isFound = ({ job, row }) => matches.jobs.has(job) || matches.rows.has(row);
const firstFoundBar = () => bars.flat().find(isFound);

function markFound() {
  byId("gantt").classList.toggle("finding", matches.jobs.size + matches.rows.size > 0);
  for (const bar of bars.flat()) for (const rect of bar.rects) rect.classList.toggle("found", isFound(bar));
  [...byId("rows").children].forEach((label, row) => label.classList.toggle("found", matches.rows.has(row)));
}

function scrollToFound() {
  const bar = firstFoundBar();
  if (bar) byId("scroller").scrollLeft = timeScale(bar.from) - byId("scroller").clientWidth / 4;
}

function routeText(job) {
  const visits = plan.routes[job].map(({ machine, start, end }) => `${machine} ${spanText(start, end)}`);
  const about = joined(", ", jobColumnsText(job), dueText(job));
  return `${labelled(data.jobs[job], about)}: ${visits.join(", then ")}`;
}

function listFound(mostRoutes = MOST_ROUTES) {
  const list = byId("found");
  list.replaceChildren();
  if (matches.text && !matches.jobs.size && !matches.rows.size) add(list, "li", {}, `No ${JOB_WORD} or machine matches that.`);
  for (const row of matches.rows) {
    const count = plan.queues[row].length;
    const item = add(list, "li", {}, `${rowLabel(row)}: ${count} ${count === 1 ? "operation" : "operations"} `);
    addButton(item, "Work list", () => go({ view: "lists", machine: rowLabel(row), find: "" }));
  }
  for (const job of [...matches.jobs].slice(0, mostRoutes)) add(list, "li", {}, routeText(job));
  if (matches.jobs.size <= mostRoutes) return;
  addButton(add(list, "li"), `and ${matches.jobs.size - mostRoutes} more`, () => listFound(Infinity));
}
