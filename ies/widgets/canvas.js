// Draws the figures of a Canvas. canvas.py says why they and plotly.js come in widgets of their own.

const CONFIG = { displaylogo: false, showSendToCloud: false, typesetMath: false };
const LEAST_WIDTH_PX = 440;

// Once for each library widget, whichever canvas asks first.
function load(library) {
  // Given a `module` of its own, the library exports itself there, whatever loader the page uses.
  const source = () => [
    "const module = { exports: {} }, exports = module.exports;\n",
    library.get("value"),
    "\n;export default module.exports;",
  ];
  library.iesPlotly ??= (async () => {
    const address = URL.createObjectURL(new Blob(source(), { type: "text/javascript" }));
    return (await import(address).finally(() => URL.revokeObjectURL(address))).default;
  })();
  return library.iesPlotly;
}

async function render({ model, el }) {
  const linked = (name) => model.widget_manager.get_model(model.get(name).replace("IPY_MODEL_", ""));
  let content, Plotly;
  el.textContent = "Loading the charts…";
  try {
    [content, Plotly] = await Promise.all([linked("content"), linked("library").then(load)]);
  } catch (error) {
    el.textContent = `The charts could not be loaded; restart the kernel and run the cell again. ${error}`;
    throw error;
  }

  const grid = document.createElement("div");
  grid.className = "ies-canvas tex2jax_ignore mathjax_ignore";
  grid.style.cssText = "display:grid;gap:8px 16px;align-items:start;color:var(--jp-widgets-color,inherit)";
  el.replaceChildren(grid);

  function discard(box) {
    Plotly.purge(box);
    box.remove();
  }

  async function draw() {
    const { figures, subject, mostColumns } = JSON.parse(content.get("value"));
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
  let width = 0;
  function request() {
    if (waiting) return;
    waiting = true;
    queue = queue
      .then(() => {
        waiting = false;
        width = grid.clientWidth;
        return width && content.get("value") ? draw() : undefined;
      })
      .catch(console.error);
  }

  const resizes = new ResizeObserver(() => {
    if (grid.clientWidth !== width) requestAnimationFrame(request);
  });
  resizes.observe(grid);
  // JupyterLab hides the page for one frame as it changes theme, and a hidden chart is not drawn.
  const themes = new MutationObserver(() => requestAnimationFrame(() => setTimeout(request)));
  themes.observe(document.body, { attributeFilter: ["data-jp-theme-name", "data-vscode-theme-kind"] });
  content.on("change:value", request);

  return () => {
    content.off("change:value", request);
    resizes.disconnect();
    themes.disconnect();
    [...grid.children].forEach(discard);
  };
}

export default { render };
