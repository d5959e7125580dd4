// The table of how each machine is used.

const SHARES_WIDTH = 80; // pixels, for the machine that has most
// For each of the two stacked bars: the look of each part, and the column that holds it.
const SHARES = {
  time: { processing: "processing_time", "set-up": "setup_time", blocked: "blocked_time", idle: "idle_time" },
  energy: { processing: "processing_energy", "set-up": "setup_energy", idle: "idle_energy" },
};
const NAME_COLUMNS = 2; // the stage and the machine

function drawUsage() {
  const table = byId("usage");
  const look = (column) => (column < NAME_COLUMNS ? {} : { class: "number" });
  table.replaceChildren();
  const headings = add(add(table, "thead"), "tr");
  data.usageColumns.forEach(({ heading }, column) => add(headings, "th", look(column), heading));
  const body = add(table, "tbody");
  for (const values of plan.usage) {
    const row = add(body, "tr");
    values.forEach((text, column) => add(row, "td", look(column), text));
  }
  for (const [heading, parts] of Object.entries(SHARES)) {
    add(headings, "th", { class: "shares" }, heading);
    addShares(body, parts);
  }
}

// Adds a stacked bar of these parts to each machine's row, with all bars on one scale.
function addShares(body, parts) {
  const columns = Object.values(parts).map((key) => data.usageColumns.findIndex((column) => column.key === key));
  const amounts = plan.usage.map((values) => columns.map((column) => Math.max(values[column] ?? 0, 0)));
  const totals = amounts.map((ofMachine) => ofMachine.reduce((sum, amount) => sum + amount));
  const most = Math.max(...totals) || 1;
  amounts.forEach((ofMachine, machine) => {
    const cell = add(body.rows[machine], "td", { class: "shares" });
    Object.keys(parts).forEach((kind, part) => {
      add(cell, "i", { class: kind, style: `width: ${(SHARES_WIDTH * ofMachine[part]) / most}px` });
    });
  });
}
