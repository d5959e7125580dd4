// A machine's operations in order, day by day, to be printed and ticked off.

const LONGEST_UNBROKEN = 18; // letters in a cell, so that a name such as HUB-120 keeps to one line

// A column's `text` takes an operation and the day under whose heading it stands.
function workListColumns(queue, showsDays) {
  const numbers = new Map(queue.map((operation, index) => [operation, index + 1]));
  const neighbour = (operation, step) => {
    const route = plan.routes[operation.job];
    return route[route.indexOf(operation) + step]?.machine;
  };
  // A column of times is blank where its time is that of the operation's `sameAs`.
  const time = (heading, key, sameAs) => ({
    heading: hasClock ? heading : labelled(heading, units.time),
    text: (operation, day) => operation[key] !== operation[sameAs] && briefMomentText(operation[key], day),
    look: "time",
  });
  const notes = (operation) =>
    joined("; ", operation.restart && "switch on first", pausesText(operation), changeText(operation));
  const columns = [
    { heading: "no.", text: (operation) => numbers.get(operation), look: "number" },
    { heading: JOB_WORD, text: ({ job }) => data.jobs[job], look: "name" },
    // A day's heading may be on the sheet before.
    { heading: "day", text: ({ setupStart }) => showsDays && weekdayOf(dayOf(setupStart)) },
    time("set-up", "setupStart", "start"),
    time("start", "start"),
    time("end", "end"),
    time("leaves", "leave", "end"),
    ...jobColumns.map(({ heading, values }) => ({ heading, text: ({ job }) => values[job] })),
    { heading: "speed", text: ({ speed }) => speed },
    { heading: "from", text: (operation) => neighbour(operation, -1) },
    { heading: "to", text: (operation) => neighbour(operation, 1) },
    { heading: "due", text: ({ job }) => data.due[job] !== null && momentText(data.due[job]) },
    { heading: "late by", text: ({ job }) => plan.delays.has(job) && durationText(plan.delays.get(job)), look: "late" },
    { heading: "note", text: notes, look: "note" },
  ];
  const used = columns.filter(({ text }) => queue.some((operation) => text(operation, null)));
  return [...used, { heading: "done", text: () => "", look: "box" }];
}

// The machine's operations and its stated downtimes, each with the time at which it begins.
function workListEntries(row, day) {
  const isWanted = (operation) =>
    (day === null || daysOf(operation).includes(day)) && (!matches.text || isFound(operation));
  const [first, last] = day === null ? [plan.begin, plan.end] : [day, day + 1].map((n) => timeAtLocal(n * DAY));
  const operations = plan.queues[row].filter(isWanted);
  const showsDowntime = !matches.text || matches.rows.has(row);
  const downtimes = data.downtime.filter(([owner, from, to]) => owner === row && to > first && from < last);
  return [
    ...(showsDowntime ? downtimes : []).map(([, from, to]) => ({ from, to })),
    ...operations.map((operation) => ({ from: operation.setupStart, operation })),
  ].sort((a, b) => a.from - b.from);
}

// Names the jobs that only the earlier plan had on this machine, so that its operator does not wait for them.
function movedAwayText(row, day) {
  const wasHere = (old) => old?.row === row && (day === null || daysOf(old).includes(day));
  const gone = plan.operations.filter(
    (operation) => operation.row !== row && changeOf(operation) === "moved" && wasHere(earlierForm(operation)),
  );
  const named = gone.map(({ job, machine }) => `${data.jobs[job]} (now on ${machine})`);
  return gone.length && !matches.text ? `No longer on this machine: ${named.join(", ")}` : "";
}

// The table's head comes again on each printed sheet, so it says all that a loose sheet needs.
function addWorkListHead(table, row, day, columns) {
  const head = add(table, "thead");
  const title = add(add(head, "tr", { class: "title" }), "th", { colspan: columns.length });
  add(title, "h2", {}, rowLabel(row));
  const about = joined(
    " · ",
    document.title,
    planName(plan),
    day !== null && dayWithYear(day),
    now !== null && `as of ${momentText(now)}`,
    matches.text && `only what matches “${matches.text}”`,
  );
  add(title, "span", {}, about);
  return add(head, "tr");
}

function drawWorkList(row, day) {
  const entries = workListEntries(row, day);
  if (matches.text && !entries.length) return;
  const section = add(byId("work-lists"), "section", { class: entries.length ? "work-list" : "work-list empty" });
  const table = add(add(section, "div", { class: "wide" }), "table");
  const columns = workListColumns(plan.queues[row], hasClock && day === null);
  const headings = addWorkListHead(table, row, day, columns);
  for (const { heading, look } of entries.length ? columns : []) add(headings, "th", { class: look ?? "" }, heading);
  const body = add(table, "tbody");
  const addLine = (look, text) => add(add(body, "tr", { class: look }), "td", { colspan: columns.length }, text);
  let dayAbove = day;
  for (const { from, to, operation } of entries) {
    if (hasClock && day === null && dayOf(from) !== dayAbove) {
      dayAbove = dayOf(from);
      addLine("day", dayWithYear(dayAbove));
    }
    if (!operation) {
      addLine("down", `Downtime ${spanText(from, to)}`);
      continue;
    }
    const line = add(body, "tr", { class: joined(" ", "operation", changeOf(operation)) });
    for (const { text, look } of columns) {
      const content = String(text(operation, dayAbove) || "");
      add(line, "td", { class: joined(" ", look, content.length <= LONGEST_UNBROKEN && "unbroken") }, content);
    }
  }
  if (!entries.some(({ operation }) => operation)) addLine("nothing", "No work is planned.");
  const movedAway = movedAwayText(row, day);
  if (movedAway) add(section, "p", { class: "moved-away" }, movedAway);
}

function drawWorkLists() {
  const { rows, day } = chosenLists();
  const lists = byId("work-lists");
  lists.replaceChildren();
  lists.classList.toggle("one-day", day !== null);
  for (const row of rows) drawWorkList(row, day);
  if (!lists.children.length) add(lists, "p", {}, `Nothing in these lists matches “${matches.text}”.`);
}
