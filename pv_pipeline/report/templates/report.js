// Draws each chart from the JSON beside it.
const isTouch = matchMedia("(pointer: coarse)").matches;
for (const source of document.querySelectorAll("script.figure")) {
  const { data, layout } = JSON.parse(source.textContent);
  const style = {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1d262d" },
    margin: { t: 44, r: 8, b: 8, l: 8 },
    legend: { orientation: "h", x: 0, y: -0.2, yanchor: "top" },
    showlegend: true,
    dragmode: isTouch ? false : "zoom", // a finger scrolls the page, until zoom is chosen
  };
  Plotly.newPlot(source.previousElementSibling, data, { ...style, ...layout }, {
    responsive: true,
    displaylogo: false,
    displayModeBar: isTouch || "hover",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
  });
}
