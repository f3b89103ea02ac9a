// Colours and filters the matrix, and shows a cell's detail.
const form = document.getElementById("filters");
const table = document.getElementById("matrix");
const rows = [...table.tBodies[0].rows];

function brief(x) {
  return x >= 0.01 && x < 9950 ? String(Number(x.toPrecision(2))) : x.toExponential(0).replace("+", "");
}

// Heat runs from -1 to 1. For ratios it is 0 at crude sampling's; for times, at one second.
function paint(cell, measure) {
  const x = Number(cell.dataset[measure]);
  const isExact = "exact" in cell.dataset;
  const decades = measure === "seconds" ? -Math.log10(x) * 1.5 : Math.log10(x);
  const heat = x > 0 ? Math.max(-1, Math.min(1, decades / (decades < 0 ? 2 : 6))) : isExact ? 0.6 : 0;
  const mark = measure === "seconds" && "extrapolated" in cell.dataset ? "~" : "";
  cell.firstChild.textContent = x > 0 ? mark + brief(x) : isExact ? "exact" : "–";
  cell.style.background = heat < 0 ? `hsl(28 85% ${100 + 28 * heat}%)` : `hsl(212 70% ${100 - 64 * heat}%)`;
  cell.style.color = heat > 0.68 ? "#fff" : "";
}

function update() {
  const { measure, model, payoff, strategy, trouble } = form.elements;
  const matches = (cell, field) => cell.textContent.toLowerCase().includes(field.value.trim().toLowerCase());
  const hidden = [...table.tHead.rows[0].cells].map((cell, index) => index > 1 && !matches(cell, strategy));
  for (const row of table.rows) [...row.cells].forEach((cell, index) => (cell.hidden = hidden[index]));
  for (const row of rows) {
    const isQuiet = !row.querySelector(":is(.disagrees, .failed, .untrusted):not([hidden])");
    row.hidden = !matches(row.cells[0], model) || !matches(row.cells[1], payoff) || (trouble.checked && isQuiet);
    row.querySelectorAll(".agrees").forEach((cell) => paint(cell, measure.value));
  }
}

function showDetail(event) {
  const cell = event.target.closest("td");
  const own = cell?.querySelector("template");
  if (!own) return;
  const shared = cell.parentNode.querySelector(":scope > template");
  document.getElementById("detail").replaceChildren(own.content.cloneNode(true), shared.content.cloneNode(true));
}

form.addEventListener("input", update);
form.addEventListener("submit", (event) => event.preventDefault());
table.addEventListener("click", showDetail);
table.addEventListener("focusin", showDetail);
update();
table.querySelector(".disagrees, .fastest")?.click();
