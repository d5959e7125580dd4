// An operation in words, for the tip and for the details under the chart.

function dueText(job) {
  if (data.due[job] === null) return "";
  return joined(
    ", ",
    `due ${momentText(data.due[job])}`,
    plan.delays.has(job) && `late by ${durationText(plan.delays.get(job))}`,
    data.weights[job] !== 1 && `weight ${decimalText(data.weights[job])}`,
  );
}

function jobColumnsText(job) {
  return joined(", ", ...jobColumns.map(({ heading, values }) => values[job] && `${heading}: ${values[job]}`));
}

const MOST_PAUSES_LISTED = 3;

function pausesText(operation) {
  const pauses = pausesOf(operation);
  if (pauses.length > MOST_PAUSES_LISTED) return `pauses ${pauses.length} times`;
  return pauses.length ? `pauses ${pauses.map((pause) => spanText(...pause)).join(", ")}` : "";
}

function operationText(operation) {
  const { job, row, setupStart, start, end, leave, speed } = operation;
  return joined(
    "\n",
    joined(", ", data.jobs[job], dueText(job)),
    jobColumnsText(job),
    joined(", ", rowLabel(row), speed && `speed ${speed}`),
    setupStart !== start && `set-up ${spanText(setupStart, start)}`,
    `processing ${spanText(start, end)}`,
    pausesText(operation),
    leave !== end && `blocked ${spanText(end, leave)}`,
    changeText(operation),
  );
}
