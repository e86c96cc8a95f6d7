// Sets a table that is too wide as a list of its rows, so that nothing has to be scrolled.
const PAPER_WIDTH = 680; // pixels between the margins of A4, which is narrower than Letter
const PAPER_TYPE = 11 / 15; // of the size on a screen, as page.css has them
const onPaper = matchMedia("print");

function leastWidth(box) {
  box.className = "rows measured";
  const width = box.querySelector("table").offsetWidth;
  box.className = "rows";
  return onPaper.matches ? width / PAPER_TYPE : width;
}

function stack(box) {
  const headings = [...box.querySelectorAll("th")].map((heading) => heading.textContent);
  for (const cell of box.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
  box.classList.add("stacked");
}

function fitTables(isForPaper) {
  for (const box of document.querySelectorAll(".rows")) {
    const width = leastWidth(box);
    if (width > (isForPaper ? PAPER_WIDTH / PAPER_TYPE : box.clientWidth)) stack(box);
  }
}

addEventListener("beforeprint", () => fitTables(true));
addEventListener("afterprint", () => fitTables(false));
addEventListener("resize", () => fitTables(onPaper.matches));
onPaper.addEventListener("change", () => fitTables(onPaper.matches));
fitTables(onPaper.matches);
