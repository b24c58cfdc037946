"use strict";
// One traveller's whole journey, in words.

const JOURNEYS = Object.fromEntries(JSON.parse(document.getElementById("journeys").textContent));

function journeyStory(request) {
  const tag = (name, ...children) => {
    const element = document.createElement(name);
    element.append(...children);
    return element;
  };
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  const clock = (s) => `${two((s % 86400) / 3600)}:${two((s % 3600) / 60)}`;
  const minutes = (s) => `${Math.max(1, Math.round(s / 60))}\u00a0min`;
  if (!(request in JOURNEYS.travellers)) return [tag("p", "The report has no such request.")];
  const [asked, latency, alone, missed, fellBack] = JOURNEYS.travellers[request];
  const events = [[asked, "Wanted to set off"]];
  for (const [, mode, start, end, car, ...texts] of JOURNEYS.legs.filter(([own]) => own === request)) {
    const [route, from, to] = texts.map((k) => JOURNEYS.texts[k]);
    const vehicle = car < 0 ? "a taxi" : `${JOURNEYS.vehicle} ${car}`;
    const doing = ["Walked", `Rode in ${vehicle}`, `Took ${route} from ${from} to ${to}`][mode];
    events.push([start, `${doing} for ${minutes(end - start)}`]);
  }
  if (latency >= 0) events.push([asked + latency, `Arrived, after ${minutes(latency)} in all`]);
  const notes = [
    latency < 0 && "The request was not served.",
    fellBack && `No ${JOURNEYS.vehicle} could take this traveller.`,
    missed && "The first ride was late, and the traveller missed the planned connection.",
    alone < 0 ? "There is no journey by transit alone." : `By transit and on foot, the trip takes ${minutes(alone)}.`,
  ];
  const items = events.map(([time, text]) => tag("li", tag("b", clock(time)), ` ${text}.`));
  return [tag("ol", ...items), tag("p", notes.filter(Boolean).join(" "))];
}

{
  const input = document.getElementById("traveller");
  input.oninput = () => document.getElementById("journey").replaceChildren(...journeyStory(input.valueAsNumber));
  input.oninput();
}
