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
  const REASONS = {
    patience: "Gave up without a car",
    max_wait: "Was turned away: no car could come in time",
    party_too_large: "Was turned away: no car has enough seats",
    no_cars: "Was turned away: there are no cars",
    impossible_promise: "Was turned away: no car could keep the promise",
    outside_area: "Was turned away: the trip leaves the service area",
    no_stop: "Was turned away: no stop is in reach",
    same_stop: "Was turned away: both ends are nearest the same stop",
    no_wheelchair_place: "Was turned away: no car fits the party's wheelchairs",
    fully_booked: "Booking refused: it fitted in no car's day",
    declined: "Declined the ride that was offered",
    cancelled: "Accepted a ride, and cancelled it",
    no_show: "Accepted a ride, and was not there",
    out_of_hours: "Was turned away: the service was not running",
    out_of_range: "Was turned away: the trip is beyond a battery's range",
  };
  const CAUSES = {
    shift: "no shift covered the trip",
    break: "a driver's break was in the way",
    range: "a car lacked the range, or was charging",
    ride_limit: "a ride limit was in the way",
    seats: "too few seats or places were free",
    policy: "a car could have taken the rider, but the policy did not choose it",
  };
  const [asked, decided, wait, ride] = [run.asked, run.decided, run.wait, run.ride].map((times) => times[rider]);
  const party = run.party[rider] > 1 ? ` for ${run.party[rider]} people` : "";
  const events = [[asked, `Wanted a ride${party}, ${spanText(run.direct[rider])} if direct`]];
  if (run.riderCar[rider] < 0) {
    const reason = run.reasons[run.reason[rider]];
    const isOpen = ["patience", "max_wait", "fully_booked", "impossible_promise"].includes(reason);
    const cause = isOpen && CAUSES[run.causes[run.cause[rider]]];
    events.push([asked + decided, REASONS[reason] + (cause ? ` (${cause})` : "")]);
  } else {
    const company = run.shared[rider] ? "shared" : "alone";
    events.push(
      [asked + decided, decided < 0 ? "Booking accepted" : "Accepted"],
      [asked + wait, `Picked up by car ${run.riderCar[rider]} after ${spanText(Math.max(wait - run.walkTo[rider], 0))}`],
      [asked + wait + ride, `Arrived after ${spanText(ride)} in the car, ${company}`],
    );
    if (run.walkTo[rider]) events.push([asked + Math.max(decided, 0), `Set off on a walk of ${spanText(run.walkTo[rider])} to the stop`]);
    if (run.walkFrom[rider]) events.push([asked + wait + ride + run.walkFrom[rider], `Reached the door after a walk of ${spanText(run.walkFrom[rider])}`]);
  }
  events.sort((a, b) => a[0] - b[0]);
  const items = events.map(([time, text]) => make("li", make("b", clockText(run, time)), ` ${text}.`));
  return [make("h3", `Request ${run.riderId[rider]}`), make("ol", ...items)];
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
  const DOING = { pickup: "Driving to a pick-up", dropoff: "Driving to a drop-off", rebalance: "Moving toward demand",
    depot: "Returning to the depot", break: "Driving to a break", charge: "Driving to a charger" };
  const duties = state.duties.filter((kind) => kind in DUTY_WORDS).map((kind) => DUTY_WORDS[kind]);
  const doing = duties.length ? `Standing, ${duties.join(" and ")}` : `${DOING[state.purpose] ?? "Standing"}, with ${state.load} on board`;
  const battery = state.battery >= 0 ? ` It will arrive with ${state.battery}% of its battery.` : "";
  const buttons = riders.map((rider) => Object.assign(make("button", run.riderId[rider]), { onclick: () => follow(rider) }));
  return [
    make("h3", `Car ${state.car * run.carStep} at ${clockText(run, time)}`),
    make("p", `${doing}.${battery}${riders.length ? " Its requests:" : ""}`),
    make("p", ...buttons),
  ];
}
