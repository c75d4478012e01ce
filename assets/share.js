// Copy link, the exports, and uploading a saved model.
(() => {
  "use strict";

  const CAPTION_LINES = 4;
  /** @type {(id: string) => any} */
  const byId = (id) => document.getElementById(id);
  const { prefix } = window.crosstalk;

  async function copy(button, text) {
    const label = (button.dataset.label ||= button.textContent);
    let copied = true;
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      // Browsers offer the clipboard only over HTTPS or on this machine.
      const box = Object.assign(document.createElement("textarea"), { value: text });
      document.body.append(box);
      box.select();
      copied = document.execCommand("copy");
      box.remove();
      button.focus();
    }
    button.textContent = copied ? "Copied" : "Copy it by hand";
    setTimeout(() => (button.textContent = label), 2000);
  }

  const copyLink = (button) => window.crosstalk.confirmed().then(() => copy(button, location.href));
  window.crosstalk.copy = copy;

  function save(blob, name) {
    const href = URL.createObjectURL(blob);
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  async function exporting(work) {
    const status = byId("export-status");
    status.classList.remove("error");
    status.textContent = "Preparing…";
    try {
      await window.crosstalk.confirmed();
      await work();
      status.textContent = "";
      byId("export").open = false;
    } catch (error) {
      status.classList.add("error");
      status.textContent = error.message;
      byId("export").open = true;
    }
  }

  async function exportData(kind) {
    const headers = { "X-Crosstalk-Page": window.crosstalk.client };
    const response = await fetch(`${prefix()}export/${kind}${location.search}`, { headers });
    if (!response.ok) throw new Error((await response.text()).slice(0, 400));
    save(await response.blob(), /filename="?([^";]+)/.exec(response.headers.get("Content-Disposition"))[1]);
  }

  const asText = (text) => text.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

  // The plot as it is on the screen, over a caption with the settings and the version.
  function captioned(plot) {
    const { width, height, template } = plot.layout;
    const margin = { ...template.layout.margin, ...plot.layout.margin };
    const size = Math.round(0.85 * { ...template.layout.font, ...plot.layout.font }.size);
    const longest = Math.floor((width - 20) / (0.58 * size));
    const { caption } = window.crosstalk.reply();
    let lines = [...caption.match(new RegExp(`\\S.{0,${longest - 1}}(?=\\s|$)|\\S{${longest}}`, "g"))];
    if (lines.length > CAPTION_LINES) lines = [...lines.slice(0, CAPTION_LINES - 1), `… ${lines.at(-1)}`];
    const room = 1.4 * size * lines.length + 10;
    // As the title, which no figure has, and which alone is placed by the picture's own edges.
    const title = {
      text: lines.map(asText).join("<br>"),
      font: { size, color: `${template.layout.font.color}bf` },
      x: 8 / width,
      y: (room - 4 - size) / (height + room),
      xanchor: "left",
      yanchor: "bottom", // the first line's baseline, however many follow
    };
    const layout = { ...plot.layout, title, margin: { ...margin, b: margin.b + room } };
    return [{ data: plot.data, layout }, { width, height: height + room }];
  }

  function crc32(bytes) {
    let crc = ~0;
    for (const byte of bytes) {
      crc ^= byte;
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc >>> 0;
  }

  // A tEXt chunk goes after the signature and the header chunk, which take 33 bytes.
  function pngWithComment(dataUrl, comment) {
    const image = Uint8Array.from(atob(dataUrl.split(",")[1]), (letter) => letter.charCodeAt(0));
    const chunk = new TextEncoder().encode(`tEXtComment\0${comment}`);
    const word = (value) => Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
    const pieces = [image.slice(0, 33), word(chunk.length - 4), chunk, word(crc32(chunk)), image.slice(33)];
    return new Blob(pieces, { type: "image/png" });
  }

  function svgWithComment(dataUrl, comment) {
    const svg = decodeURIComponent(dataUrl.slice(dataUrl.indexOf(",") + 1));
    const marked = svg.replace(/<\/svg>\s*$/, () => `<metadata>${asText(comment)}</metadata></svg>`);
    return new Blob([marked], { type: "image/svg+xml" });
  }

  async function exportFigures(format) {
    const plots = [...document.querySelectorAll("#view .js-plotly-plot")];
    const { fields, version, stale } = window.crosstalk.reply();
    if (stale) throw new Error("This view is not ready yet.");
    if (!plots.length) throw new Error("This view has no figure.");
    const stem = fields.target.replace(/[^\w-]+/g, "_").replace(/^[_-]+|[_-]+$/g, "").slice(0, 80);
    // All taken now, since the page may move on while an image is being made.
    const comment = `Crosstalk ${version} ${location.href}`;
    for (const [figure, size] of plots.map(captioned)) {
      const image = await window.Plotly.toImage(figure, { format, ...size, scale: format === "png" ? 2 : 1 });
      const blob = (format === "png" ? pngWithComment : svgWithComment)(image, comment);
      save(blob, `${stem || "target"}-${figure.layout.meta.name}.${format}`);
    }
  }

  async function uploadModel(file) {
    const problem = byId("model-problem");
    problem.textContent = "";
    try {
      const address = `${prefix()}models?name=${encodeURIComponent(file.name)}`;
      const response = await fetch(address, { method: "POST", body: file });
      if (response.status === 413) throw new Error("This model is too large to upload: apply it with crosstalk clean.");
      const { id, target, error } = await response.json();
      if (error) throw new Error(error);
      window.crosstalk.edit({ target, model: id });
    } catch (error) {
      problem.textContent = error.message;
    }
  }

  const input = Object.assign(document.createElement("input"), {
    type: "file",
    id: "model-input",
    accept: ".npz",
    hidden: true,
  });
  input.addEventListener("change", () => {
    const [file] = input.files;
    input.value = ""; // so that choosing the same file again is a change
    if (file) uploadModel(file);
  });
  document.body.append(input);

  document.addEventListener("click", ({ target }) => {
    const { export: kind, figure: format } = target.dataset || {};
    if (target.id === "copy-link") copyLink(target);
    if (target.id === "model-upload") input.click();
    if (kind) exporting(() => exportData(kind));
    if (format) exporting(() => exportFigures(format));
  });
})();
