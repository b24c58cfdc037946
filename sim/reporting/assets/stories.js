"use strict";
// What happened to one rider, or who is in one car, in words.

const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
const spanText = (s) => `${s < 60 ? "" : `${Math.floor(s / 60)}\u00a0min `}${s % 60}\u00a0s`;

/** The local time of day, with the day if the run has several. */
function clockText(run, time) {
  const s = time + (run.clock.findLast(([from]) => from <= time) ?? run.clock[0])[1];
  const day = run.endS > 26 * 3600 ? `day ${Math.floor(s / 86400) + 1}, ` : "";
  return `${day}${twoDigits((s % 86400) / 3600)}:${twoDigits((s % 3600) / 60)}:${twoDigits(s % 60)}`;
}

const DUTY_WORDS = { break: "on a break", queue: "queuing for a plug", charge: "charging" };

function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

function riderStory(run, rider) {
  const RIDERS_CHOICES = {
    declined: "Declined the ride that was offered",
    cancelled: "Accepted a ride, and cancelled it",
    no_show: "Accepted a ride, and did not show up",
  };
  const [asked, decided, wait, ride] = [run.asked, run.decided, run.wait, run.ride].map((times) => times[rider]);
  const party = run.party[rider] > 1 ? ` for ${run.party[rider]} people` : "";
  const events = [[asked, `Wanted a ride${party}; the direct drive takes ${spanText(run.direct[rider])}`]];
  if (run.riderCar[rider] < 0) {
    const reason = run.reasons[run.reason[rider]];
    // The other reasons already name their cause.
    const needsCause = ["patience", "max_wait", "fully_booked", "impossible_promise"].includes(reason);
    const cause = needsCause && run.causeWords[run.causes[run.cause[rider]]];
    const ending = RIDERS_CHOICES[reason] ?? `Turned away: ${run.reasonWords[reason]}`;
    events.push([asked + decided, ending + (cause ? `. The cause: ${cause}` : "")]);
  } else {
    const company = run.shared[rider] ? "shared with others" : "alone";
    events.push(
      [asked + decided, decided < 0 ? "Booking accepted" : "Accepted"],
      [asked + wait, `Picked up by ${run.noun.singular} ${run.riderCar[rider]} after ${spanText(Math.max(wait - run.walkTo[rider], 0))}`],
      [asked + wait + ride, `Arrived after ${spanText(ride)} in the ${run.noun.singular}, ${company}`],
    );
    if (run.walkTo[rider]) events.push([asked + Math.max(decided, 0), `Set off on a walk of ${spanText(run.walkTo[rider])} to the stop`]);
    if (run.walkFrom[rider]) events.push([asked + wait + ride + run.walkFrom[rider], `Reached the door after a walk of ${spanText(run.walkFrom[rider])}`]);
  }
  events.sort((a, b) => a[0] - b[0]);
  const items = events.map(([time, text]) => make("li", make("b", clockText(run, time)), ` ${text}.`));
  const whole = typeof journeyStory === "function" ? [make("h3", "The whole journey"), ...journeyStory(run.riderId[rider])] : [];
  return [make("h3", `Request ${run.riderId[rider]}`), make("ol", ...items), ...whole];
}

/** The riders whom a car has accepted and not yet dropped off, the next to arrive first. */
function ridersOf(run, car, time) {
  const arrival = (rider) => run.asked[rider] + run.wait[rider] + run.ride[rider];
  const riders = [];
  run.riderCar.forEach((own, rider) => {
    if (own === car * run.carStep && run.asked[rider] + run.decided[rider] <= time && time < arrival(rider)) riders.push(rider);
  });
  return riders.sort((a, b) => arrival(a) - arrival(b));
}

function carStory(run, state, riders, time, follow) {
  const DOING = { pickup: "Driving to a pick-up", dropoff: "Driving to a drop-off", rebalance: "Moving to where requests are expected",
    depot: "Returning to the depot", break: "Driving to a break", charge: "Driving to a charger" };
  const duties = state.duties.filter((kind) => kind in DUTY_WORDS).map((kind) => DUTY_WORDS[kind]);
  const doing = duties.length ? `Stopped, ${duties.join(" and ")}` : `${DOING[state.purpose] ?? "Stopped"}, with ${state.load} on board`;
  const battery = state.battery >= 0 ? ` It will arrive with ${state.battery}% of its battery.` : "";
  const buttons = riders.map((rider) => Object.assign(make("button", run.riderId[rider]), { onclick: () => follow(rider) }));
  return [
    make("h3", `${run.noun.singular[0].toUpperCase()}${run.noun.singular.slice(1)} ${state.car * run.carStep} at ${clockText(run, time)}`),
    make("p", `${doing}.${battery}${riders.length ? " Its requests:" : ""}`),
    make("p", ...buttons),
  ];
}
