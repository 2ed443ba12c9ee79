// What the interactive parts share, and the sortable tables.

const DATA = JSON.parse(document.getElementById("data").textContent);
const INK = "#1c2530", BLUE = "#1f6fa8", ORANGE = "#d55e00";
const PLOT_CONFIG = {responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]]};
const FONT = {family: "system-ui, sans-serif", size: 13, color: INK};

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Plotly reads tags and links in its labels, and the user's names must stay text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// The index of the interval of rising `ticks` that holds `value`, and how far along it lies.
function locate(ticks, value) {
  let index = 0;
  while (index < ticks.length - 2 && ticks[index + 1] <= value) index++;
  const part = (value - ticks[index]) / (ticks[index + 1] - ticks[index]);
  return [index, Math.min(Math.max(part || 0, 0), 1)];
}

function compareCells(a, b) {
  if (!("key" in a.dataset)) {
    return a.textContent.trim().localeCompare(b.textContent.trim(), "en", {numeric: true});
  }
  const [x, y] = [a, b].map((cell) => Number(cell.dataset.key.replace("inf", "Infinity")));
  return Number.isNaN(x) - Number.isNaN(y) || (x > y) - (x < y);
}

for (const table of document.querySelectorAll("table.sortable")) {
  const heads = [...table.tHead.rows[0].cells], body = table.tBodies[0];
  heads.forEach((head, column) => {
    head.tabIndex = 0;
    head.title = "Sort by this column";
    head.onclick = () => {
      const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      heads.forEach((other) => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.append(...[...body.rows].sort((a, b) => sign * compareCells(a.cells[column], b.cells[column])));
    };
    head.onkeydown = (event) => event.key === "Enter" && head.click();
  });
}
