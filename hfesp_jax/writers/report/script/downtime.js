// When machines stand still: outside their shifts ("closed"), or in their stated "downtime", such as a breakdown.

// Each row has a list of its stops of both kinds, in order. Stops that touch or overlap are joined.
const stops = data.rows.map(() => []);
for (const [row, from, to] of [...data.closed, ...data.downtime].sort((a, b) => a[1] - b[1])) {
  const latest = stops[row].at(-1);
  if (latest && Number(from) <= latest[1]) latest[1] = Math.max(latest[1], to);
  else stops[row].push([Number(from), Number(to)]);
}

const pausingRows = new Set(data.pausingRows);

// The stops that an operation sits out. On a machine that pauses, it may also begin in one. Any other stop that
// it reaches into was worked in, as happens with overtime that is taken as a fact.
function pausesOf({ row, setupStart, end }) {
  const isSatOut = ([first, last]) => last > setupStart && last <= end && (first >= setupStart || pausingRows.has(row));
  const pauses = stops[row].filter(isSatOut).map(([first, last]) => [Math.max(first, setupStart), last]);
  return pauses.filter(([first, last]) => last - first < end - setupStart);
}

// Returns the parts of a time that lie outside some intervals, which are in order.
function without(intervals, from, to) {
  const inside = intervals.filter(([first, last]) => last > from && first < to);
  if (!inside.length) return [[from, to]];
  const begins = [from, ...inside.map(([, last]) => last)];
  return begins.map((begin, index) => [begin, inside[index]?.[0] ?? to]).filter(([begin, end]) => Number(begin) < end);
}

// The parts of some of an operation's time in which its machine runs.
function stretchesOf(operation, from, to) {
  const stretches = without(pausesOf(operation), from, to);
  return stretches.length ? stretches : [[from, to]];
}
