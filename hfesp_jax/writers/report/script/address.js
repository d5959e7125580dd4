// The address holds what is on view, as in #plan=3&view=lists&day=2027-01-05, so that Back, a reload and a link
// all bring it back. Controls only ever change the address, and the page follows that.

const addressed = (key) => new URLSearchParams(location.hash.slice(1)).get(key);

// An empty value takes its key out. With `inPlace`, Back skips this step.
function go(changes, { inPlace = false } = {}) {
  const entries = new URLSearchParams(location.hash.slice(1));
  for (const [key, value] of Object.entries({ plan: plan.number, ...changes })) {
    if (value) entries.set(key, value);
    else entries.delete(key);
  }
  if (inPlace) location.replace(`#${entries}`);
  else location.hash = entries;
  followAddress();
}

const goToPlan = (index) => data.plans[index] && go({ plan: data.plans[index].number });
