// Draws the figures that the server sends, and turns zooms and clicks into edits of the link.
(() => {
  "use strict";

  const DOUBLE_CLICK_MS = 350;
  const AXIS = /^([xy])axis(\d*)\.(range|autorange)/;
  const CONFIG = {
    displaylogo: false,
    showSendToCloud: false,
    showTips: false,
    showAxisRangeEntryBoxes: false,
    doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d"]],
  };
  // By name. A plot outlives its tab, so that coming back to an unchanged one draws nothing.
  const graphs = new Map();
  const loaded = new Promise((resolve) => {
    if (window.Plotly) resolve();
    else document.getElementById("plotly").addEventListener("load", resolve);
  });
  let pressed = null; // the plot that a button or a finger is down on
  let click = null; // the timer of a click that may yet become a double one
  let undoClick = null; // the edit that takes it back, once it has been sent

  // Enough digits to place both ends to a thousandth of the range.
  function rangeText(axis) {
    const ends = axis.range.map((end) => (axis.type === "log" ? 10 ** end : end)).sort((a, b) => a - b);
    const digits = Math.log10(Math.max(...ends.map(Math.abs)) / (ends[1] - ends[0])) + 4;
    return ends.map((end) => +end.toPrecision(Math.min(Math.max(Math.ceil(digits), 3), 17))).join(",");
  }

  function onZoom(plot, event) {
    const { name, zoom } = plot.layout.meta || {};
    const axes = new Map(window.crosstalk.latest("y").map((text) => [text.split(",")[0], text]));
    /** @type {Record<string, unknown>} */
    const changes = {};
    for (const key of Object.keys(event)) {
      const [, letter, number, kind] = AXIS.exec(key) || [];
      if (!letter) continue;
      const axis = plot.layout[`${letter}axis${number}`];
      const text = kind === "range" && axis.range[0] !== axis.range[1] ? rangeText(axis) : null;
      const id = `${name}.${letter}${number}`;
      if (letter === "x" && zoom) {
        changes[zoom] = text;
      } else {
        if (text) axes.set(id, `${id},${text}`);
        else axes.delete(id);
        changes.y = axes.size ? [...axes.values()] : null;
      }
    }
    clearTimeout(click);
    if (!Object.keys(changes).length) return;
    graphs.get(name).drawn = null;
    window.crosstalk.edit(changes);
  }

  function onClick(plot, { points: [point], event }) {
    clearTimeout(click);
    if ((plot.layout.meta || {}).zoom !== "f" || !point || event.detail > 1) return;
    const at = String(+Number(point.x).toPrecision(7));
    click = setTimeout(() => {
      undoClick = { at: window.crosstalk.latest("at")[0] ?? null };
      window.crosstalk.edit({ at });
    }, DOUBLE_CLICK_MS);
  }

  function dropClick() {
    clearTimeout(click);
    undoClick = null;
  }

  // A double click may be slower than the wait for it.
  function takeBackClick() {
    if (undoClick) window.crosstalk.edit(undoClick);
    dropClick();
  }

  // Plotly takes a press and a release within 0.3 s of any earlier press for a double click, however
  // far apart, and no others. The browser's count knows where they were made, and the user's pace.
  // This is the one use of a private member: Plotly has no public way to say what a double click is.
  function countClicks(plot, event) {
    if (event instanceof MouseEvent) plot._mouseDownTime = event.detail > 1 ? Date.now() : 0;
  }

  function onPress(plot, event) {
    pressed = plot;
    countClicks(plot, event);
    if (event.detail > 1) takeBackClick();
    else undoClick = null;
  }

  // Plotly looks under the pointer at most every 50 ms, and a click that comes sooner gets the point
  // that it last saw, or none. Ending the hover makes it look again.
  function onRelease(event) {
    if (!pressed) return;
    countClicks(pressed, event);
    window.Plotly.Fx.unhover(pressed);
    pressed = null;
  }
  // On the window, because Plotly covers the page during a press.
  for (const type of ["mouseup", "touchend"]) addEventListener(type, onRelease, true);
  addEventListener("popstate", dropClick);

  function keep(figures) {
    for (const figure of figures) {
      const { name } = figure.layout.meta;
      if (!graphs.has(name)) graphs.set(name, { plot: document.createElement("div") });
      Object.assign(graphs.get(name), { figure, drawn: null });
    }
  }

  async function drawIn(holder) {
    const graph = graphs.get(holder.dataset.graph);
    const { plot, figure } = graph;
    const { clientWidth: width, clientHeight: height } = holder;
    if (plot.parentNode !== holder) {
      holder.replaceChildren(plot);
      sizes.observe(holder);
    }
    if (!width || !height || graph.drawn === `${width} ${height}`) return;
    graph.drawn = `${width} ${height}`;
    const isNew = !plot.on;
    // Plotly writes each zoom into the layout that it is given.
    const layout = { ...structuredClone(figure.layout), width, height };
    await window.Plotly.react(plot, [...figure.data], layout, CONFIG);
    if (!isNew) return;
    for (const type of ["mousedown", "touchstart"]) {
      plot.addEventListener(type, (event) => onPress(plot, event), { capture: true, passive: true });
    }
    plot.on("plotly_relayout", (event) => onZoom(plot, event));
    plot.on("plotly_click", (event) => onClick(plot, event));
  }

  const sizes = new ResizeObserver((changes) => {
    for (const { target } of changes) {
      if (!target.isConnected) sizes.unobserve(target);
      else if (graphs.get(target.getAttribute("data-graph")).drawn) drawIn(target);
    }
  });

  const holders = () => /** @type {HTMLElement[]} */ ([...document.querySelectorAll("main [data-graph]")]);
  const hasHolder = (name) => holders().some((holder) => holder.dataset.graph === name);

  // Resolves once the graphs of these names are on the page, in the holders that Dash has rendered.
  async function draw(names, signal) {
    if (names.length) await loaded;
    if (signal.aborted) return;
    await Promise.all(holders().filter((holder) => names.includes(holder.dataset.graph)).map(drawIn));
  }

  window.crosstalk = { ...window.crosstalk, plots: { keep, hasHolder, draw, dropClick } };
})();
