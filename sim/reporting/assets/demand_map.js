"use strict";
// The map of waits and rejections.

function showDemand(run) {
  const RAMP = [[253, 231, 37], [94, 201, 98], [33, 145, 140], [59, 82, 139], [68, 1, 84]]; // viridis
  const measures = {
    wait: { of: (cell) => (cell.wait_s === null ? null : cell.wait_s / 60), unit: " min", trim: 0.05 },
    rejected: { of: (cell) => (100 * cell.rejected) / cell.requests, unit: "%", trim: 0 },
  };
  const element = (id) => document.getElementById(id);
  const busiest = Math.max(1, ...run.cells.map((cell) => cell.requests));
  const cells = run.cells.toSorted((a, b) => b.requests - a.requests);
  let measure, low, high;

  function colour(value) {
    if (value === null) return "#fff";
    const place = Math.max(0, Math.min(0.9999, (value - low) / (high - low))) * (RAMP.length - 1);
    const [from, to] = [RAMP[Math.floor(place)], RAMP[Math.floor(place) + 1]];
    return `rgb(${from.map((part, k) => part + (to[k] - part) * (place % 1))})`;
  }

  function paint(pen) {
    pen.strokeStyle = "#1c243066";
    pen.lineWidth = 0.6;
    for (const cell of cells) {
      const radius = Math.max(2.2, 0.6 * cell.side_m * map.scale * Math.sqrt(cell.requests / busiest));
      pen.fillStyle = colour(measure.of(cell));
      pen.beginPath();
      pen.arc(...map.screen(cell.x, cell.y), radius, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    }
  }

  function describe(left, top) {
    const cell = map.nearest(cells, left, top);
    if (!cell) return;
    const wait = cell.wait_s === null ? "" : `; the others waited ${(cell.wait_s / 60).toFixed(1)} min on average`;
    element("cell").textContent =
      `Here: ${cell.requests.toLocaleString("en")} requests, ${cell.rejected.toLocaleString("en")} turned away${wait}.`;
  }

  function choose(name) {
    measure = measures[name];
    // A few thinly used places must not take up the scale of waits, but no rejection is an outlier.
    const values = cells.map(measure.of).filter((value) => value !== null).sort((a, b) => a - b);
    const trimmed = Math.floor(values.length * measure.trim);
    low = Math.floor(values[trimmed] ?? 0);
    high = Math.max(low + 1, Math.ceil(values.at(-1 - trimmed) ?? 0));
    element("scale-low").textContent = `${values[0] < low ? "≤ " : ""}${low}${measure.unit}`;
    element("scale-high").textContent = `${values.at(-1) > high ? "≥ " : ""}${high}${measure.unit}`;
    map.request();
  }

  const map = new StreetMap(element("demand-map"), run, paint, describe, 0);
  element("scale-ramp").style.background = `linear-gradient(to right, ${RAMP.map((parts) => `rgb(${parts})`)})`;
  for (const radio of document.getElementsByName("shown")) {
    radio.onchange = () => choose(radio.value);
    if (radio.checked) choose(radio.value);
  }
}
