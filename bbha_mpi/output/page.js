// Draws each figure from the JSON beside it.
const STYLE = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
  margin: { l: 64, r: 16, t: 28, b: 44 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  hoverlabel: { namelength: -1 },
  xaxis: { automargin: true, gridcolor: "#eef1f5", exponentformat: "SI" },
  yaxis: { automargin: true, gridcolor: "#eef1f5", exponentformat: "SI" },
};
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};

for (const figure of document.querySelectorAll("figure")) {
  const { layout, views } = JSON.parse(figure.querySelector("script").textContent);
  const menu = figure.querySelector("select");
  const draw = () => {
    const traces = views[menu ? menu.selectedIndex : 0];
    const own = Object.assign({}, layout, ...traces.map((trace) => trace.layout));
    const whole = structuredClone({ ...own, template: { layout: STYLE } });
    Plotly.react(figure.querySelector("div"), traces, whole, CONFIG);
  };
  menu?.addEventListener("change", draw);
  draw();
}
