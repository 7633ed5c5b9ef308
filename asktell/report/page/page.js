// One chart at a time, so that the top of a long page can be read while the rest is drawn.
async function drawCharts() {
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  for (const chart of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.firstElementChild.textContent);
    await Plotly.newPlot(chart, data, layout, config).catch(reportError);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
}

drawCharts();
