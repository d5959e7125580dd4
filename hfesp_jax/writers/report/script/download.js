// The timetable of the plan on view, byte for byte as writers/csv_text.py writes timetable.csv.

// An apostrophe keeps a spreadsheet from running a name as a formula.
const guarded = (text) => (text !== "-" && /^'*[=+\-@]/.test(text) ? `'${text}` : text);

const OPERATION_CELLS = {
  job: ({ job }) => guarded(data.jobs[job]),
  stage: ({ stage }) => guarded(stage),
  machine: ({ machine }) => guarded(machine),
  setup_start: ({ setupStart }) => momentForFiles(setupStart),
  start: ({ start }) => momentForFiles(start),
  end: ({ end }) => momentForFiles(end),
  leave: ({ leave }) => momentForFiles(leave),
  speed: ({ speed }) => guarded(speed ?? ""),
  restart: ({ restart }) => (restart ? "yes" : ""),
};

function csvText(rows) {
  // Where lists are separated by semicolons, a spreadsheet would split an unquoted name at one.
  const quotesAll = rows.some((row) => row.some((cell) => cell.includes(";")));
  const quoted = (cell) => (quotesAll || /[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const text = rows.map((row) => `${row.map(quoted).join(",")}\n`).join("");
  return /[^\x00-\x7f]/.test(text) ? `\ufeff${text}` : text; // Excel needs the mark
}

function download() {
  const header = [...data.operationColumns, ...data.jobColumns.map(({ heading }) => guarded(heading))];
  const rows = plan.operations.map((operation) => [
    ...data.operationColumns.map((key) => OPERATION_CELLS[key](operation)),
    ...data.jobColumns.map(({ values }) => guarded(values[operation.job])),
  ]);
  const href = URL.createObjectURL(new Blob([csvText([header, ...rows])], { type: "text/csv" }));
  const link = add(document.body, "a", { href, download: `timetable-${plan.number}.csv` });
  link.click();
  link.remove();
}
