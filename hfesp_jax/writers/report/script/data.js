// What the page was given. Plans come as columns, to keep it small; only the one on view is made into rows.

const data = JSON.parse(byId("data").textContent);
const { units } = data;
const hasDueDates = data.due.some((date) => date !== null);
const JOB_WORD = hasDueDates ? "order" : "job";

const rowLabel = (row) => data.rows[row].join(" · ");
const machineName = (row) => data.rows[row][1];
const jobColour = (job) => data.colours[job % data.colours.length];

// The family and the details. The family is left out where it only repeats the jobs' names or their products.
const jobColumns = data.jobColumns.filter(({ heading, values }, index) => {
  const others = [data.jobs, ...data.jobColumns.slice(index + 1).map((column) => column.values)];
  return heading !== "family" || !others.some((texts) => texts.every((text, job) => text === values[job]));
});

// Undoes `packed_operations` in packing.py.
function unpackedOperations(table) {
  const times = unpackedNumbers(table.times, table.digits);
  const restarts = new Set(table.restarts);
  let job = 0;
  return table.mode.map((mode, index) => {
    const [setupStart, start, end, leave] = times.slice(4 * index, 4 * index + 4);
    job += table.jobSteps[index];
    return { job, ...table.modes[mode], setupStart, start, end, leave, restart: restarts.has(index) };
  });
}

// The jobs that wait in one buffer, each with its slot and the times at which it enters and departs.
function unpackedParking({ row, slotCount, slots, job: jobs, times }, digits) {
  const moments = unpackedNumbers(times, digits);
  return jobs.map((job, index) => {
    const [enters, departs] = moments.slice(2 * index, 2 * index + 2);
    return { job, row, slot: slots[index], slotCount, enters, departs };
  });
}

// Undoes `PlanPacker` in plans.py, and adds each job's route and each row's queue of operations.
function unpackedPlan(packed) {
  const { digits } = packed.operations;
  const operations = unpackedOperations(packed.operations);
  const routes = data.jobs.map(() => []);
  const queues = data.rows.map(() => []);
  for (const operation of operations) {
    routes[operation.job].push(operation);
    queues[operation.row].push(operation);
  }
  for (const queue of queues) queue.sort((a, b) => a.setupStart - b.setupStart || a.leave - b.leave);
  const delays = unpackedNumbers(packed.delays, digits);
  const curve = ({ moments, values, digits: valueDigits }) => [
    unpackedNumbers(moments, digits),
    unpackedNumbers(values, valueDigits),
  ];
  return {
    ...packed,
    operations,
    routes,
    queues,
    begin: operations.reduce((least, { setupStart }) => Math.min(least, setupStart), packed.end),
    delays: new Map(packed.lateJobs.map((job, index) => [job, delays[index]])),
    parked: packed.parked.flatMap((buffer) => unpackedParking(buffer, digits)),
    power: packed.power && curve(packed.power),
    resourceUse: packed.resourceUse.map(curve),
  };
}
