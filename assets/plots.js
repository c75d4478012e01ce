// Turns zooms and clicks on the plots into edits of the link.
(() => {
  "use strict";

  const DOUBLE_CLICK_MS = 350;
  const LONGEST_DRAWING_MS = 20000;
  const AXIS = /^([xy])axis(\d*)\.(range|autorange)/;
  const listening = new WeakSet();
  let click = null;

  // Enough digits to place both ends to a thousandth of the range.
  function rangeText(axis) {
    const ends = axis.range.map((end) => (axis.type === "log" ? 10 ** end : end)).sort((a, b) => a - b);
    const digits = Math.log10(Math.max(...ends.map(Math.abs)) / (ends[1] - ends[0])) + 4;
    return ends.map((end) => +end.toPrecision(Math.min(Math.max(Math.ceil(digits), 3), 17))).join(",");
  }

  function onZoom(plot, event) {
    const { name, zoom } = plot.layout.meta || {};
    const axes = new Map(
      new URLSearchParams(location.search).getAll("y").map((text) => [text.split(",")[0], text]),
    );
    const changes = {};
    for (const key of Object.keys(event)) {
      const [, letter, number, kind] = AXIS.exec(key) || [];
      if (!letter) continue;
      const axis = plot._fullLayout[`${letter}axis${number}`];
      const text = kind === "range" && axis.range[0] !== axis.range[1] ? rangeText(axis) : null;
      const id = `${name}.${letter}${number}`;
      if (letter === "x" && zoom) changes[zoom] = text;
      else if (text) axes.set(id, `${id},${text}`);
      else axes.delete(id);
      changes.y = axes.size ? [...axes.values()] : null;
    }
    clearTimeout(click);
    if (Object.keys(changes).length) window.crosstalk.edit(changes);
  }

  function onClick(plot, { points: [point], event }) {
    clearTimeout(click);
    if ((plot.layout.meta || {}).zoom !== "f" || !point || event.detail > 1) return;
    const at = String(+Number(point.x).toPrecision(7));
    click = setTimeout(() => window.crosstalk.edit({ at }), DOUBLE_CLICK_MS);
  }

  function listen(plot) {
    // Plotly replaces a plot's emitter when it starts afresh.
    if (listening.has(plot._ev)) return;
    listening.add(plot._ev);
    plot.on("plotly_relayout", (event) => onZoom(plot, event));
    plot.on("plotly_click", (event) => onClick(plot, event));
  }

  const plotsIn = (graphs) => graphs.map((graph) => graph.querySelector(".js-plotly-plot"));

  // Timers, because a tab in the background gets no animation frames.
  function whenDrawn(then) {
    const deadline = performance.now() + LONGEST_DRAWING_MS;
    const stamps = window.crosstalk.reply().graphs;
    (function check() {
      const plots = plotsIn([...document.querySelectorAll("main .graph")]).filter((p) => p && p._fullLayout && p._ev);
      plots.forEach(listen);
      const drawn = new Set(plots.map((plot) => (plot._fullLayout.meta || {}).stamp));
      const done = stamps.every((stamp) => drawn.has(stamp)) && !document.querySelector(".dash-graph--pending");
      if (done || performance.now() > deadline || stamps !== window.crosstalk.reply().graphs) then();
      else setTimeout(check, 8);
    })();
  }

  window.crosstalk = Object.assign(window.crosstalk || {}, { plots: { whenDrawn } });
})();
