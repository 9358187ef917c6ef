const plots = JSON.parse(document.getElementById("plots").textContent);
const charts = [...document.querySelectorAll(".chart")];
const PRINT_WIDTH = 680;
const isTouch = matchMedia("(pointer: coarse)").matches;
const config = {
  responsive: true,
  displaylogo: false,
  displayModeBar: isTouch ? false : "hover",
  modeBarButtons: [["toImage", "resetScale2d"]],
};

async function drawAll() {
  for (const [index, chart] of charts.entries()) {
    const { data, layout } = plots[index];
    if (isTouch) layout.dragmode = false; // a finger on a chart should scroll the page
    if (chart.clientWidth < 480) {
      layout.font.size = 10;
      // A legend wraps onto more rows here, which would squeeze the chart itself.
      const entries = layout.showlegend ? data.filter((trace) => trace.showlegend !== false) : [];
      layout.height += 8 * entries.length;
      chart.style.height = `${layout.height}px`;
    }
    await Plotly.newPlot(chart, data, layout, config);
    await new Promise((resume) => setTimeout(resume)); // let the browser show what is drawn
  }
  document.body.dataset.drawn = "true";
}

function setWidth(width) {
  for (const chart of charts.filter((each) => each.layout)) {
    Plotly.relayout(chart, { width, autosize: width === null });
  }
}

addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll(".warnings details, .folded")) folded.open = true;
  setWidth(PRINT_WIDTH);
});
addEventListener("afterprint", () => setWidth(null));

function hintAtWideTables() {
  for (const table of document.querySelectorAll(".table")) {
    table.previousElementSibling.hidden = table.scrollWidth <= table.clientWidth;
  }
}

new ResizeObserver(() => requestAnimationFrame(hintAtWideTables)).observe(document.body);
drawAll();
