"use strict";
// The replay and its controls.

function showReplay(run) {
  const RIDER_COLOUR = "#c2185b";
  const element = (id) => document.getElementById(id);
  const fleet = new Fleet(run);
  const slider = element("time");
  // Open on a busy moment, so that there is something to see before playing.
  let time = run.asked.length ? run.asked[run.asked.length >> 1] : 0;
  let [cars, waiting, followed, lastFrame] = [[], [], null, null];

  function paint(pen) {
    const radius = Math.max(2, Math.min(6, 90 * Math.sqrt(map.scale / map.fitted / (run.carStart.length || 1))));
    [cars, waiting] = [fleet.cars(time), fleet.waiting(time)];
    fanOut(cars.filter((car) => car.duty), (2.2 * radius) / map.scale);
    pen.strokeStyle = run.dutyColours.charge;
    pen.lineWidth = 2;
    for (const node of run.charger) {
      dot(pen, run.nodeX[node], run.nodeY[node], radius + 3);
      pen.stroke();
    }
    if (followed !== null) paintRide(pen);
    pen.strokeStyle = RIDER_COLOUR;
    pen.lineWidth = Math.max(1, radius / 3);
    for (const rider of waiting) {
      const [x, y] = map.screen(rider.x, rider.y);
      pen.strokeRect(x - 0.7 * radius, y - 0.7 * radius, 1.4 * radius, 1.4 * radius);
    }
    for (const car of cars) {
      const working = car.purpose || car.load ? run.loadColours[Math.min(car.load, 4)] : run.idleColour;
      pen.fillStyle = run.dutyColours[car.duty] ?? working;
      dot(pen, car.x, car.y, radius);
      pen.fill();
      if (followed !== null && car.car * run.carStep === run.riderCar[followed]) {
        dot(pen, car.x, car.y, radius + 4);
        pen.stroke();
      }
    }
    const onBoard = cars.reduce((sum, car) => sum + car.load, 0);
    const count = (kind) => cars.filter((car) => car.duties.includes(kind)).length;
    const counted = (n, one, many) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;
    const duty = counted(count("shift"), run.noun.singular, run.noun.plural);
    const [people, queue] = [counted(onBoard, "person", "people"), counted(waiting.length, "request", "requests")];
    const away = Object.keys(DUTY_WORDS).filter(count).map((kind) => ` ${count(kind)} ${DUTY_WORDS[kind]}.`);
    element("counts").textContent = `${duty} on duty, ${people} on board, ${queue} not yet picked up.${away.join("")}`;
    element("clock").textContent = clockText(run, time);
    slider.value = time;
  }

  /** Cars that stand at one depot or charger are drawn in a spiral around it. */
  function fanOut(standing, step) {
    const counts = new Map();
    for (const car of standing) {
      const place = `${car.x} ${car.y}`;
      const k = counts.get(place) ?? 0;
      counts.set(place, k + 1);
      const away = step * Math.sqrt(k) * 0.75;
      [car.x, car.y] = [car.x + away * Math.cos(2.4 * k), car.y + away * Math.sin(2.4 * k)];
    }
  }

  function dot(pen, x, y, radius) {
    pen.beginPath();
    pen.arc(...map.screen(x, y), radius, 0, 2 * Math.PI);
  }

  function paintRide(pen) {
    const car = run.riderCar[followed] / run.carStep;
    const pickup = run.asked[followed] + run.wait[followed];
    pen.strokeStyle = pen.fillStyle = RIDER_COLOUR;
    pen.lineWidth = 2.5;
    pen.beginPath();
    if (car >= 0) {
      const last = fleet.legAt(car, pickup + run.ride[followed] - 1);
      for (let leg = fleet.legAt(car, pickup - 1) + 1; leg <= last; leg++) {
        for (const edge of fleet.edges(leg)) {
          for (const corner of edgeLine(run, ...edge)) pen.lineTo(...map.screen(...corner));
        }
      }
    }
    pen.stroke();
    pen.font = "bold 13px system-ui, sans-serif";
    for (const [node, label] of [[run.origin[followed], "from"], [run.destination[followed], "to"]]) {
      dot(pen, run.nodeX[node], run.nodeY[node], 5);
      pen.fill();
      const [x, y] = map.screen(run.nodeX[node], run.nodeY[node]);
      pen.fillText(label, x + 8, y - 6);
    }
  }

  function follow(rider, heading = []) {
    followed = rider;
    element("story").replaceChildren(...heading, ...(rider === null ? [] : riderStory(run, rider)));
    map.request();
  }

  function select(left, top) {
    const chosen = map.nearest([...cars, ...waiting], left, top);
    if (!chosen) return;
    if ("rider" in chosen) return follow(chosen.rider);
    const riders = ridersOf(run, chosen.car, time);
    const heading = carStory(run, chosen, riders, time, (rider) => follow(rider, heading));
    follow(riders[0] ?? null, heading);
  }

  function advance(now) {
    if (lastFrame === null) return;
    time = Math.min(run.endS, time + (Math.max(0, now - lastFrame) / 1000) * element("speed").value);
    lastFrame = now;
    map.draw();
    if (time < run.endS) requestAnimationFrame(advance);
    else play(false);
  }

  function play(playing) {
    if (playing && time >= run.endS) time = 0;
    lastFrame = playing ? performance.now() : null;
    element("play").textContent = playing ? "Pause" : "Play";
    if (playing) requestAnimationFrame(advance);
  }

  const map = new StreetMap(element("replay"), run, paint, select, 0.002);
  slider.max = Math.ceil(run.endS);
  slider.oninput = () => {
    time = Number(slider.value);
    map.request();
  };
  element("play").onclick = () => play(lastFrame === null);
  element("find").oninput = ({ target }) => {
    const rider = run.riderId.indexOf(target.valueAsNumber);
    if (rider < 0) return follow(null, [make("p", target.value ? "The replay has no such request." : "")]);
    time = run.asked[rider];
    follow(rider);
  };
}

loadRun().then((run) => {
  showDemand(run);
  showReplay(run);
  document.body.dataset.ready = "true";
});
