// Labels get at most two fifths of the width. Plotly reads HTML in them, so they are escaped.
function labelRows(axis, rows, width) {
  const room = Math.floor((0.4 * width) / 7);
  axis.tickvals = rows.map((_, row) => row);
  axis.ticktext = rows.map((label) => {
    const letters = [...label];
    const short = letters.length > room ? letters.slice(0, room - 1).join("") + "…" : label;
    return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  });
}

// On a touch screen, a drag should scroll the page and not zoom a chart.
const touch = matchMedia("(pointer: coarse)").matches;
for (const figure of document.querySelectorAll("figure")) {
  const chart = figure.querySelector(".chart");
  const { data, layout, rows } = JSON.parse(figure.querySelector("script").textContent);
  if (touch) layout.dragmode = false;
  if (rows.length) labelRows(layout.yaxis, rows, chart.clientWidth);
  Plotly.newPlot(chart, data, layout, { responsive: true, displayModeBar: false });
  for (const button of figure.querySelectorAll(".legend button")) {
    button.addEventListener("click", () => {
      const visible = button.getAttribute("aria-pressed") !== "true";
      button.setAttribute("aria-pressed", visible);
      Plotly.restyle(chart, { visible }, JSON.parse(button.dataset.traces));
    });
  }
}
