// "Copy for the logbook": the picture, the findings and the link. A saved result's page uses it too.
(() => {
  "use strict";

  const SCALE = 2;
  const FONT = "12px sans-serif";
  const LINE = 17; // pixels

  /** @type {(tag: string, properties?: object, ...children: any[]) => any} */
  const make = (tag, properties = {}, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };

  // A pasted entry has no style sheet to keep its line breaks.
  const paragraph = (text) =>
    make("p", {}, ...text.split("\n").flatMap((line, index) => (index ? [make("br"), line] : [line])));

  // Channels that only the page around a plot names, each with its colour.
  function unnamed(plots) {
    const named = plots.flatMap((plot) => plot.data).filter((trace) => trace.meta === "keyed");
    const asText = (markup) => new DOMParser().parseFromString(markup, "text/html").body.textContent;
    return new Map(named.map((trace) => [asText(trace.name), trace.line.color]));
  }

  // As they lie on the page; or, if much text lies between them, in two columns without it.
  function places(plots) {
    const boxes = plots.map((plot) => plot.getBoundingClientRect());
    if (!plots[0].closest(".scattered")) return boxes;
    const width = Math.max(...boxes.map((box) => box.width));
    const bottoms = [0, 0];
    return boxes.map((box) => {
      const column = bottoms[0] > bottoms[1] ? 1 : 0;
      bottoms[column] += box.height;
      return new DOMRect(column * width, bottoms[column] - box.height, box.width, box.height);
    });
  }

  // The view's plots, over their key and the link.
  async function picture(footer) {
    /** @type {any[]} */
    const plots = [...document.querySelectorAll("#view .js-plotly-plot")];
    if (!plots.length) return null;
    const boxes = places(plots);
    const [left, top] = ["left", "top"].map((side) => Math.min(...boxes.map((box) => box[side])));
    const width = Math.max(...boxes.map((box) => box.right)) - left;
    const height = Math.max(...boxes.map((box) => box.bottom)) - top;
    const { paper_bgcolor: paper, font } = plots[0].layout.template.layout;
    const figures = plots.map(({ data, layout }) => ({ data, layout: structuredClone(layout) }));

    const canvas = make("canvas");
    const pen = canvas.getContext("2d");
    pen.font = FONT;
    let [x, y] = [8, height + LINE];
    const key = [...unnamed(plots)].map(([name, colour]) => {
      const room = pen.measureText(`■ ${name}`).width + LINE;
      if (x + room > width && x > 8) [x, y] = [8, y + LINE];
      x += room;
      return { name, colour, x: x - room, y };
    });
    y += key.length ? LINE : 0;
    Object.assign(canvas, { width: SCALE * width, height: SCALE * (y + LINE * (footer.length - 0.5)) });
    pen.scale(SCALE, SCALE);
    Object.assign(pen, { font: FONT, fillStyle: paper });
    pen.fillRect(0, 0, canvas.width, canvas.height);
    for (const [index, box] of boxes.entries()) {
      const size = { width: box.width, height: box.height };
      const image = make("img", { src: await window.Plotly.toImage(figures[index], { ...size, scale: SCALE }) });
      await image.decode();
      pen.drawImage(image, box.left - left, box.top - top, box.width, box.height);
    }
    for (const { name, colour, x, y } of key) {
      pen.fillStyle = colour;
      pen.fillText("■", x, y);
      pen.fillStyle = font.color;
      pen.fillText(name, x + pen.measureText("■ ").width, y);
    }
    pen.fillStyle = font.color;
    footer.forEach((line, index) => pen.fillText(line, 8, y + LINE * index, width - 16));
    return { url: canvas.toDataURL(), blob: await new Promise((done) => canvas.toBlob(done)) };
  }

  async function compose({ entry, address, warning }) {
    const { title, lines, findings, settings, made } = entry;
    const href = new URL(address, location.href).href;
    const image = await picture([title, [href, made].filter(Boolean).join("   ")]);
    const parts = [
      make("b", {}, title),
      ...(image ? [make("p", {}, make("img", { src: image.url, alt: title }))] : []),
      ...lines.map(paragraph),
      make("ul", {}, ...findings.map((line) => make("li", {}, line))),
      ...settings.map((line) => make("p", {}, line)),
      make("p", {}, make("a", { href }, href), made && ` (${made})`),
    ];
    const listed = findings.map((line) => `- ${line}`);
    const text = [title, ...lines, ...listed, ...settings, href, made].filter(Boolean).join("\n");
    return { body: make("div", { id: "logbook-entry" }, ...parts), text, image, warning };
  }

  async function copy({ body, text, image }) {
    const blob = (content, type) => new Blob([content], { type });
    try {
      const parts = { "text/html": blob(body.innerHTML, "text/html"), "text/plain": blob(text, "text/plain") };
      await navigator.clipboard.write([new ClipboardItem({ ...parts, ...(image && { "image/png": image.blob }) })]);
      return true;
    } catch {
      // Browsers offer the clipboard only over HTTPS or on this machine, and just after a click.
      const fill = (event) => {
        event.clipboardData.setData("text/html", body.innerHTML);
        event.clipboardData.setData("text/plain", text);
        event.preventDefault();
      };
      document.addEventListener("copy", fill);
      getSelection().selectAllChildren(body);
      const copied = document.execCommand("copy");
      getSelection().removeAllRanges();
      document.removeEventListener("copy", fill);
      return copied;
    }
  }

  // `saving` resolves to the saved result's `entry` and `address`.
  async function logbook(saving) {
    const status = make("p", { id: "logbook-status", role: "status" }, "Saving this view, once its figures are in…");
    const close = make("button", { className: "button", onclick: () => dialog.close() }, "Close");
    const row = make("div", { className: "row" }, status, close);
    const dialog = make("dialog", { id: "logbook", ariaLabel: "For the logbook", onclose: () => dialog.remove() }, row);
    document.body.append(dialog);
    dialog.showModal();
    try {
      const entry = await compose(await saving);
      if (!dialog.open) return;
      const copying = async () => {
        const said = (await copy(entry)) ? "Copied. Paste it into the logbook." : "Ready. Press Copy.";
        status.textContent = [said, entry.warning].filter(Boolean).join(" ");
      };
      const download = { className: "button", href: entry.image?.url, download: "crosstalk.png" };
      if (entry.image) close.before(make("a", download, "Download the picture"));
      close.before(make("button", { className: "button primary", onclick: copying }, "Copy"));
      dialog.append(entry.body);
      await copying();
    } catch (error) {
      status.className = "error";
      status.textContent = error.message;
    }
  }

  window.crosstalk = { ...window.crosstalk, logbook };
})();
