// After planning again: how each operation stands to the earlier plan, as in model/timetable/earlier_plan.py.

const now = data.earlier?.now ?? null;
const frozenUntil = data.earlier?.frozenUntil ?? null;

const visitKey = ({ job, stage }) => `${job} ${stage}`;
const earlierOperations = new Map(
  (data.earlier ? unpackedOperations(data.earlier.operations) : []).map((old) => [visitKey(old), old]),
);
const earlierForm = (operation) => earlierOperations.get(visitKey(operation));

// Returns "begun", "new" or "moved", or null for an operation that is as it was.
function changeOf(operation) {
  if (!data.earlier) return null;
  if (now !== null && Number(operation.setupStart) < now) return "begun";
  const old = earlierForm(operation);
  if (!old) return "new";
  return old.machine !== operation.machine || decimalText(old.start) !== decimalText(operation.start) ? "moved" : null;
}

function changeText(operation) {
  const change = changeOf(operation);
  if (change === "begun") return "had begun";
  const old = earlierForm(operation);
  const isFrozen = old?.machine === operation.machine && frozenUntil !== null && Number(old.setupStart) < frozenUntil;
  if (change !== "moved") return isFrozen ? "frozen" : (change ?? "");
  const place = old.machine === operation.machine ? "" : `on ${old.machine}, `;
  return `moved: was ${place}${momentText(old.start)}${isFrozen ? "; frozen" : ""}`;
}
