// Which work lists are on view: of one machine or all, and of one day or all.

// Laying out more rows takes seconds, so a larger plan starts with its first machine.
const MOST_ROWS_UNASKED = 2000;
const ALL_MACHINES = "all";

// Returns the days on which the machine works at an operation. A weekend through which it pauses is not among them.
function daysOf(operation) {
  const days = new Set();
  for (const [from, to] of stretchesOf(operation, operation.setupStart, operation.end)) {
    const endsAtMidnight = to > from && timeOfDay(to) === "00:00";
    for (let day = dayOf(from); day <= dayOf(to) - Number(endsAtMidnight); day++) days.add(day);
  }
  return [...days];
}

function fillSelect(select, options, value) {
  select.replaceChildren();
  for (const [key, text] of options) add(select, "option", { value: key }, text);
  select.value = value;
}

// Sets the two menus from the address, and returns the rows and the day, which is null for all.
function chosenLists() {
  const labels = data.machineRows.map(rowLabel);
  const usual = plan.operations.length > MOST_ROWS_UNASKED ? labels[0] : ALL_MACHINES;
  const machine = [ALL_MACHINES, ...labels].includes(addressed("machine")) ? addressed("machine") : usual;
  fillSelect(byId("machine"), [[ALL_MACHINES, "all machines"], ...labels.map((label) => [label, label])], machine);

  // A day stays chosen in a plan that has no work on it, so that its lists are seen to be empty.
  const askedDay = Math.floor(Date.parse(`${addressed("day")}T00:00Z`) / 1000 / DAY);
  const day = hasClock && Number.isInteger(askedDay) ? askedDay : null;
  const days = new Set([...(hasClock ? plan.operations.flatMap(daysOf) : []), ...(day === null ? [] : [day])]);
  const dayOptions = [...days].sort((a, b) => a - b).map((number) => [isoDate(number), dayWithYear(number)]);
  fillSelect(byId("day"), [["", "all days"], ...dayOptions], day === null ? "" : isoDate(day));
  byId("day").parentNode.hidden = !hasClock;
  return { rows: data.machineRows.filter((row) => [ALL_MACHINES, rowLabel(row)].includes(machine)), day };
}
