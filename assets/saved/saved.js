// A saved result's own page: it draws the saved figures, and asks whether the live view differs.
(async () => {
  "use strict";

  const RETRY_MS = 3000;
  const CONFIG = {
    displaylogo: false,
    showSendToCloud: false,
    showTips: false,
    responsive: true,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  };

  const { figures, themes, entry, address, live } = JSON.parse(document.getElementById("shown").textContent);
  const darkness = matchMedia("(prefers-color-scheme: dark)");

  function draw({ data, layout }) {
    const holder = document.querySelector(`[data-graph="${layout.meta.name}"]`);
    const plot = holder.firstElementChild || holder.appendChild(document.createElement("div"));
    const template = themes[darkness.matches ? "dark" : "light"];
    return window.Plotly.react(plot, data, { ...structuredClone(layout), template }, CONFIG);
  }

  async function compare() {
    const client = Array.from(crypto.getRandomValues(new Uint32Array(3))).join("-");
    let reply = { state: "pending", text: "", now: [] };
    while (reply.state === "pending") {
      try {
        const response = await fetch(`${live}?client=${client}`, { method: "POST" });
        const failed = { state: "unknown", text: `The live view could not be checked (${response.status}).`, now: [] };
        reply = response.ok ? await response.json() : failed;
      } catch {
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      }
    }
    const box = document.getElementById("live");
    const lines = [reply.text, ...reply.now];
    box.replaceChildren(...lines.map((textContent) => Object.assign(document.createElement("p"), { textContent })));
    box.classList.toggle("warning", reply.state !== "same");
    box.dataset.live = reply.state;
  }

  darkness.addEventListener("change", () => figures.forEach(draw));
  document.getElementById("copy-logbook").addEventListener("click", () => {
    window.crosstalk.logbook(Promise.resolve({ entry, address }));
  });
  await Promise.all(figures.map(draw));
  document.documentElement.dataset.state = "idle";
  await compare();
})();
