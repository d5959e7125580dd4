// What is said in words about the result and about the plan on view.

const chosenPlan = data.plans[data.chosen];
const planText = ({ number, scores }) => `Plan ${number}: ${scores}`;
const planName = ({ number }) => `plan ${number}${number === chosenPlan.number ? "" : " (not the chosen plan)"}`;

function describeResult() {
  for (const line of data.faults) add(byId("faults"), "li", {}, line);
  for (const line of data.method) add(byId("method"), "li", {}, line);
  byId("method").parentNode.hidden = !data.method.length;
  for (const { number, scores } of data.plans) {
    const mark = number === chosenPlan.number && data.plans.length > 1 ? " (chosen)" : "";
    add(byId("plan"), "option", {}, `Plan ${number}${mark}: ${scores}`);
  }
  for (const name of [...data.jobs, ...data.machineRows.map(machineName)]) add(byId("names"), "option", { value: name });
  byId("find").placeholder = `${JOB_WORD} or machine`;
  byId("thinning").textContent = data.thinning;
  byId("limits").textContent = data.limits;
  byId("limits").classList.toggle("missed", data.missesLimits);
  byId("bound-key").hidden = !data.bound.length;
  if (data.plans.length === 1) byId("front-hint").textContent = "There is only this plan.";
}

function describePlan() {
  byId("lateness").textContent = capitalised(plan.lateness);
  byId("lateness").classList.toggle("missed", plan.delays.size > 0);
  // The scores begin with the lateness, which has just had a line of its own.
  const scores = plan.lateness ? plan.scores.replace(`${plan.lateness}; `, "") : plan.scores;
  byId("scores").textContent = planText({ number: plan.number, scores });
  byId("bottleneck").textContent = plan.bottleneck ? `This plan has ${plan.bottleneck}.` : "";
  byId("period").textContent = hasClock ? capitalised(spanText(plan.begin, plan.end)) : "";
  byId("gain").textContent = data.faults.length ? "" : capitalised(plan.gain);
  byId("peak").textContent = capitalised(plan.peak?.text ?? "");
  byId("moves").textContent = plan.moves ? `Against the earlier plan: ${plan.moves}` : "";
}

// Nobody should take another plan for the one that was handed out, or for the one that a link names.
function noteChoice(askedNumber) {
  const isMissing = askedNumber !== null && askedNumber !== String(plan.number);
  byId("notice").textContent = joined(
    " ",
    isMissing && `Plan ${askedNumber} is not on this page, which shows the chosen plan instead.`,
    plan.number !== chosenPlan.number && `This is not the chosen plan, which is plan ${chosenPlan.number}.`,
  );
}
