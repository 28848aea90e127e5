// On a touch screen, a drag should scroll the page and not zoom a chart.
const touch = matchMedia("(pointer: coarse)").matches;
for (const figure of document.querySelectorAll("figure")) {
  const chart = figure.querySelector(".chart");
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  if (touch) layout.dragmode = false;
  Plotly.newPlot(chart, data, layout, { responsive: true, displayModeBar: false });
  for (const button of figure.querySelectorAll(".legend button")) {
    button.addEventListener("click", () => {
      const visible = button.getAttribute("aria-pressed") !== "true";
      button.setAttribute("aria-pressed", visible);
      Plotly.restyle(chart, { visible }, [Number(button.dataset.trace)]);
    });
  }
}
