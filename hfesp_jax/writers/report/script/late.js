// The late orders, the latest first, with the weights that make up the tardiness and the reasons.

const MOST_LATE = 8; // that are listed until the user asks for all

function lateColumns() {
  const delay = (job) => decimalText(plan.delays.get(job));
  const lastEnd = (job) => plan.routes[job].reduce((one, other) => (other.end - one.end > 0 ? other : one)).end;
  const weighted = (job) => exactProduct(delay(job), data.weights[job]);
  const weights = [
    { heading: "weight", text: (job) => decimalText(data.weights[job]), isNumber: true },
    { heading: labelled("weighted", units.time), text: weighted, isNumber: true, hasSum: true },
  ];
  return [
    { heading: "order", text: (job) => data.jobs[job] },
    { heading: labelled("late by", units.time), text: delay, isNumber: true, hasSum: true },
    ...(data.weights.some((weight) => weight !== 1) ? weights : []),
    { heading: "due", text: (job) => momentText(data.due[job]) },
    { heading: "ends", text: (job) => momentText(lastEnd(job)) },
    ...jobColumns.map(({ heading, values }) => ({ heading, text: (job) => values[job] })),
  ];
}

// Quotes a name for a shell, unless it is plain.
const asArgument = (name) => (/^\w[\w.-]*$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`);

function explain(box, job) {
  const explanation = plan.explanations[job];
  if (!explanation) {
    const name = asArgument(data.jobs[job]);
    add(box, "p", {}, "This page has no room for that explanation. In the result's folder, run:");
    add(box, "code", {}, `hfesp explain result.json --best ${plan.number} ${name.startsWith("'-") ? "-- " : ""}${name}`);
    return;
  }
  add(box, "p", {}, `From its release to its end: ${explanation.totals}.`);
  const table = add(box, "table");
  explanation.parts.forEach(([stage, length, text], index) => {
    const row = add(table, "tr");
    add(row, "td", {}, stage === explanation.parts[index - 1]?.[0] ? "" : stage);
    add(row, "td", { class: "number" }, length);
    add(row, "td", {}, text);
  });
}

function toggleExplanation(button, row, job) {
  const wasOpen = button.ariaExpanded === "true";
  button.ariaExpanded = !wasOpen;
  if (wasOpen) return row.nextSibling.remove();
  const below = add(row.parentNode, "tr", { class: "explanation" });
  row.after(below);
  explain(add(add(below, "td", { colspan: row.cells.length }), "div"), job);
}

function listLate(most = MOST_LATE) {
  const jobs = [...plan.delays.keys()].sort((a, b) => plan.delays.get(b) - plan.delays.get(a));
  const table = byId("late-orders");
  byId("late").hidden = !jobs.length;
  table.replaceChildren();
  const columns = lateColumns();
  // The button comes right after the order, where a narrow screen still shows it.
  function addRow(section, tag, textOf) {
    const row = add(section, "tr");
    for (const column of columns) add(row, tag, column.isNumber ? { class: "number" } : {}, textOf(column));
    row.cells[0].after(add(row, tag));
    return row;
  }
  addRow(add(table, "thead"), "th", ({ heading }) => heading);
  const body = add(table, "tbody");
  for (const job of jobs.slice(0, most)) {
    const row = addRow(body, "td", ({ text }) => text(job));
    const button = addButton(row.cells[1], "Why?", () => toggleExplanation(button, row, job));
    button.ariaExpanded = false;
  }
  if (jobs.length > most) {
    const cell = add(add(body, "tr", { class: "more" }), "td", { colspan: columns.length + 1 });
    addButton(cell, `and ${jobs.length - most} more`, () => {
      listLate(Infinity);
      table.tBodies[0].rows[most].querySelector("button").focus();
    });
  }
  const sums = addRow(add(table, "tfoot"), "td", ({ text, hasSum }) => (hasSum ? exactSum(jobs.map(text)) : ""));
  sums.cells[0].textContent = "in all";
}
