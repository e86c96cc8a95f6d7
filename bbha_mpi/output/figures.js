// Draws each figure from the JSON beside it: one view on a screen, and each in turn on paper.
// It follows tables.js, which says how wide paper is.
const STYLE = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
  margin: { l: 64, r: 16, t: 12, b: 44 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  hoverlabel: { namelength: -1 },
  xaxis: { automargin: true, gridcolor: "#eef1f5", exponentformat: "SI" },
  yaxis: { automargin: true, gridcolor: "#eef1f5", exponentformat: "SI" },
};
const ON_SCREEN = {
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};
const FULL_WIDTH = 960; // pixels, for which a figure's height is given
const LEAST_HEIGHT = 260;
const PRINTED_VIEWS = 36;

// The legend takes more rows as the figure narrows, and the plot should not pay for them.
function legendHeight(traces, width) {
  const names = traces.filter((trace) => trace.name && trace.showlegend !== false);
  const widest = 45 + 6.5 * Math.max(0, ...names.map((trace) => trace.name.length));
  return 20 * Math.ceil(names.length / Math.max(Math.floor((width - 80) / widest), 1));
}

function draw(plot, layout, traces, width, config) {
  const own = Object.assign({}, layout, ...traces.map((trace) => trace.layout));
  const hasRowsOfNames = own.yaxis?.type === "category";
  const least = hasRowsOfNames ? own.height : Math.min(own.height, LEAST_HEIGHT);
  const narrowed = Math.max(own.height * width / FULL_WIDTH, least);
  const height = Math.round(narrowed + legendHeight(traces, width));
  plot.style.height = `${height}px`;
  const whole = structuredClone({ ...own, width, height, template: { layout: STYLE } });
  Plotly.react(plot, structuredClone(traces), whole, config);
}

function append(parent, tag, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function copyForPaper(figure, { layout, views }) {
  if (figure.classList.contains("copied")) return;
  const paper = Object.assign(document.createElement("div"), { className: "paper" });
  figure.after(paper);
  figure.classList.add("copied");
  const description = figure.querySelector("figcaption span").textContent;
  const names = [...figure.querySelectorAll("option")].map((option) => option.textContent);
  views.slice(0, PRINTED_VIEWS).forEach((traces, index) => {
    const copy = append(paper, "figure");
    append(copy, "figcaption", `${description} ${names[index] ?? ""}`);
    draw(append(copy, "div"), layout, traces, PAPER_WIDTH, { staticPlot: true });
  });
  if (views.length > PRINTED_VIEWS) {
    const rest = views.length - PRINTED_VIEWS;
    append(paper, "p", `${rest} more of these are in report.html.`).className = "note";
  }
}

for (const figure of document.querySelectorAll("figure")) {
  const content = JSON.parse(figure.querySelector("script").textContent);
  const [menu, plot] = [figure.querySelector("select"), figure.querySelector("div")];
  let drawnWidth = 0;
  const show = () => {
    drawnWidth = figure.clientWidth;
    draw(plot, content.layout, content.views[menu?.selectedIndex ?? 0], drawnWidth, ON_SCREEN);
  };
  const follow = () => {
    if (onPaper.matches) copyForPaper(figure, content);
    else if (figure.clientWidth !== drawnWidth) show();
  };
  menu?.addEventListener("change", show);
  addEventListener("resize", follow);
  addEventListener("beforeprint", () => copyForPaper(figure, content));
  onPaper.addEventListener("change", follow);
  follow();
}
