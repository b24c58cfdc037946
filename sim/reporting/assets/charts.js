"use strict";
// Draws every chart of the page.

const embedded = (id) => JSON.parse(document.getElementById(id).textContent);

{
  const plots = embedded("plots");
  for (const element of document.querySelectorAll("[data-plot]")) {
    const { data, layout } = plots[element.dataset.plot];
    element.style.height = `${layout.height}px`;
    Plotly.newPlot(element, data, layout, { responsive: true, displayModeBar: false });
  }
}
