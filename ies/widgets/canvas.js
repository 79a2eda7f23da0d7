// Draws the figures of a Canvas. canvas.py puts plotly.js in front of this file, as `Plotly`.

const CONFIG = { displaylogo: false, showSendToCloud: false, typesetMath: false };
const LEAST_WIDTH_PX = 440;

function render({ model, el }) {
  const grid = document.createElement("div");
  grid.className = "ies-canvas tex2jax_ignore mathjax_ignore";
  grid.style.cssText = "display:grid;gap:8px 16px;align-items:start;color:var(--jp-widgets-color,inherit)";
  el.append(grid);

  function discard(box) {
    Plotly.purge(box);
    box.remove();
  }

  async function draw() {
    const { figures, subject, mostColumns } = JSON.parse(model.get("content"));
    const columns = Math.max(1, Math.min(mostColumns, Math.floor(grid.clientWidth / LEAST_WIDTH_PX)));
    grid.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
    [...grid.children].slice(figures.length).forEach(discard);
    while (grid.children.length < figures.length) grid.append(document.createElement("div"));

    const style = getComputedStyle(grid);
    // Light text means a dark page, into which the darkest shades would sink.
    grid.style.filter = Number(style.color.match(/\d+/)) > 127 ? "brightness(1.35)" : "";
    const page = style.getPropertyValue("--jp-layout-color1").trim() || "white";
    await Promise.all(
      figures.map(({ data, layout }, position) => {
        const box = grid.children[position];
        const themed = {
          ...layout,
          width: box.clientWidth,
          uirevision: subject,
          paper_bgcolor: "rgba(0,0,0,0)",
          font: { color: style.color },
          hoverlabel: { bgcolor: page, font: { color: style.color } },
          modebar: { bgcolor: "rgba(0,0,0,0)", color: "#999", activecolor: style.color },
        };
        return Plotly.react(box, data, themed, CONFIG);
      }),
    );
    grid.dispatchEvent(new Event("ies-drawn", { bubbles: true }));
  }

  // One drawing at a time, and none for a state that is already out of date.
  let queue = Promise.resolve();
  let waiting = false;
  function request() {
    if (waiting) return;
    waiting = true;
    queue = queue
      .then(() => {
        waiting = false;
        return grid.clientWidth ? draw() : undefined;
      })
      .catch(console.error);
  }

  let width = 0;
  const resizes = new ResizeObserver(() => {
    if (grid.clientWidth !== width) requestAnimationFrame(request);
    width = grid.clientWidth;
  });
  resizes.observe(grid);
  // JupyterLab hides the page for one frame as it changes theme, and a hidden chart is not drawn.
  const themes = new MutationObserver(() => requestAnimationFrame(() => setTimeout(request)));
  themes.observe(document.body, { attributeFilter: ["data-jp-theme-name", "data-vscode-theme-kind"] });
  model.on("change:content", request);

  return () => {
    model.off("change:content", request);
    resizes.disconnect();
    themes.disconnect();
    [...grid.children].forEach(discard);
  };
}

export default { render };
