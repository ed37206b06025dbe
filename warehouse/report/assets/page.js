"use strict";
// Shows what the controls choose, fits tables to their place, and draws the charts that html.py stored.

const MILLISECONDS_A_DAY = 864e5;
const all = (selector) => [...document.querySelectorAll(selector)];
const isShown = (element) => !element.closest("[hidden], details:not([open])");
const bytesOf = (base64) => {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
};
const figures = JSON.parse(document.getElementById("figures").textContent);

function unpacked(chart) {
  return JSON.parse(JSON.stringify(chart), (_, value) => {
    const place = value?.$numbers ?? value?.$days;
    if (place === undefined) return value;
    const numbers = Array.from(new Float32Array(bytesOf(figures.series[place]).buffer));
    // Dates go as text, because Plotly reads a number in the reader's own time zone.
    return "$days" in value ? numbers.map((day) => new Date(day * MILLISECONDS_A_DAY).toISOString().slice(0, 10)) : numbers;
  });
}

function sharedLayout() {
  const axis = {
    automargin: true, gridcolor: "#eceff2", linecolor: "#aeb7c2", zerolinecolor: "#dde2e8",
    title: { standoff: 8, font: { size: 12 } },
  };
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#566270" },
    margin: { l: 50, r: 8, t: 12, b: 24 },
    showlegend: false,
    updatemenudefaults: { bordercolor: "#dde2e8", font: { size: 11 } },
    hoverlabel: { bgcolor: "white", bordercolor: "#aeb7c2", font: { color: "#1c2530" }, namelength: -1 },
    // A finger on a chart should scroll the page. The toolbar turns zooming on.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...axis, showline: true, spikethickness: 1 },
    yaxis: { ...axis, ticklabelstandoff: 5 },
  };
}

// After a zoom in time alone, the vertical axis fits the days in view.
function fitValues(chart, change) {
  const moved = (axis) => Object.keys(change).some((key) => key.startsWith(axis));
  if (!moved("xaxis") || moved("yaxis") || chart.layout.yaxis.tickvals) return;
  const { autorange, range: [from, to] } = chart.layout.xaxis;
  let low = Infinity, high = -Infinity;
  for (const { x, y } of chart.data) {
    x.forEach((day, i) => { if (from <= day && day <= to) { low = Math.min(low, y[i]); high = Math.max(high, y[i]); } });
  }
  const room = (high - low) / 20;
  Plotly.relayout(chart, autorange || !(room > 0) ? { "yaxis.autorange": true } : { "yaxis.range": [low - room, high + room] });
}

function draw(element) {
  const width = element.clientWidth;
  if (element.layout) return element.layout.width === width || Plotly.relayout(element, { width });
  const { traces, layout } = unpacked(figures.charts[element.dataset.chart]);
  const size = { width, height: element.clientHeight };
  const drawn = Plotly.newPlot(element, traces, { ...layout, ...size, template: { layout: sharedLayout() } }, {
    displaylogo: false, showTips: false, typesetMath: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  });
  if (layout.xaxis?.type === "date") element.on("plotly_relayout", (change) => fitValues(element, change));
  return drawn;
}

function fit(table) {
  const labels = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  table.classList.remove("stacked");
  const squeezed = [...table.querySelectorAll("th.p")].some((cell) => cell.offsetWidth < 170);
  if (table.offsetWidth <= table.parentElement.clientWidth + 1 && !squeezed) return;
  table.classList.add("stacked");
  for (const cell of table.querySelectorAll("td")) cell.dataset.label = labels[cell.cellIndex];
}

function refresh() {
  const chosen = new Set(all("select").map((select) => `${select.name}=${select.selectedIndex}`));
  for (const part of all("[data-when]")) {
    part.hidden = !part.dataset.when.split(" ").every((choice) => !choice || chosen.has(choice));
  }
  all("table").filter(isShown).forEach(fit);
  return window.Plotly ? Promise.all(all(".chart").filter(isShown).map(draw)) : null;
}

// Two models are best compared over the same days, so a chart passes its zoom to the one that replaces it.
async function choose() {
  const onTimeAxes = () => all("#history .chart").filter((chart) => isShown(chart) && chart.layout?.xaxis.type === "date");
  const [before] = onTimeAxes();
  await refresh();
  const [after] = onTimeAxes();
  if (!before || !after || before === after) return;
  const endsOf = (chart) => [chart.data[0].x[0], chart.data[0].x.at(-1)];
  const [from, to] = before.layout.xaxis.range, [first, last] = endsOf(before);
  if (first === last) return;
  Plotly.relayout(after, { "xaxis.range": from > first || to < last ? [from, to] : endsOf(after) });
}

function toggleTrace({ target }) {
  const button = target.closest(".key button");
  if (!button) return;
  const visible = button.getAttribute("aria-pressed") === "false";
  button.setAttribute("aria-pressed", visible);
  Plotly.restyle(button.closest("figure").querySelector(".chart"), { visible }, [Number(button.value)]);
}

let openedForPrint = [];
function setPaper(isPaper) {
  if (isPaper) openedForPrint.push(...all("details:not([open])"));
  for (const fold of openedForPrint) fold.open = isPaper;
  if (!isPaper) openedForPrint = [];
  document.body.classList.toggle("paper", isPaper);
  refresh();
}

async function start() {
  refresh();
  const packed = new Blob([bytesOf(document.getElementById("plotly").textContent)]);
  const script = document.createElement("script");
  script.textContent = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).text();
  document.head.append(script);
  for (const chart of all(".chart").filter(isShown)) {
    if (isShown(chart)) await draw(chart);
    await new Promise((resume) => setTimeout(resume));  // the page answers its reader between charts
  }
  document.body.dataset.ready = "";
}

let resizing;
addEventListener("resize", () => { clearTimeout(resizing); resizing = setTimeout(refresh, 100); });
addEventListener("change", choose);
addEventListener("click", toggleTrace);
addEventListener("toggle", refresh, true);
addEventListener("beforeprint", () => setPaper(true));
addEventListener("afterprint", () => setPaper(false));
start();
