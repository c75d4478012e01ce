// Sends dropped or chosen files to the server in pieces, straight from the disk.
// The protocol is described in crosstalk_app/web/routes.py.
(() => {
  "use strict";

  const SMALLEST_PIECE = 256 * 1024;
  const MOST_TRIES = 4;
  let current = null; // the upload under way: {ticket, cancelled, request, timer}

  class Refusal extends Error {
    constructor(message, status) {
      super(message);
      this.status = status;
    }
  }

  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

  function address(path) {
    const config = JSON.parse(document.getElementById("_dash-config").textContent);
    return `${config.requests_pathname_prefix}uploads${path}`;
  }

  function showProgress(activity, fraction) {
    set("upload-activity", { children: activity });
    set("upload-bar", { value: fraction === null ? null : String(fraction) });
  }

  function showBusy(busy) {
    set("upload-zone", { hidden: busy });
    set("upload-progress", { hidden: !busy });
  }

  function sizeText(bytes) {
    const power = Math.min(3, Math.floor(Math.log2(bytes || 1) / 10));
    return `${+(bytes / 1024 ** power).toPrecision(3)} ${["B", "KiB", "MiB", "GiB"][power]}`;
  }

  function explain({ status, response }) {
    if (response && response.error) return response.error;
    if (status === 0) return "The connection was lost, or a file could not be read: try again";
    if (status === 401) return "You are logged out: reload the page, then try again";
    if (status === 413) return "A proxy refused the upload as too large: raise its body size limit";
    return `The server answered ${status}: try again, or look in its log`;
  }

  // XMLHttpRequest, because fetch reports no progress while it sends.
  function send(upload, method, path, body, onProgress) {
    return new Promise((resolve, reject) => {
      if (upload.cancelled) return reject(new Refusal("cancelled"));
      const request = (upload.request = new XMLHttpRequest());
      request.open(method, address(path));
      request.responseType = "json";
      if (typeof body === "string") request.setRequestHeader("Content-Type", "application/json");
      if (onProgress) request.upload.onprogress = (event) => onProgress(event.loaded);
      request.onloadend = () => {
        if (request.status >= 200 && request.status < 300 && request.response) {
          resolve(request.response);
        } else {
          reject(new Refusal(explain(request), request.status));
        }
      };
      request.send(body);
    });
  }

  async function sendFiles(upload, files, pieceBytes) {
    const total = files.reduce((sum, file) => sum + file.size, 0);
    let sent = 0;
    let tries = 0;
    // Redrawing at every progress event would cost the browser as much as the sending.
    let done = 0;
    const note = (more) => (done = sent + more);
    const draw = () =>
      showProgress(`Uploading ${sizeText(done)} of ${sizeText(total)}`, done / (total || 1));
    upload.timer = setInterval(draw, 300);
    for (const [number, file] of files.entries()) {
      for (let offset = 0; offset < file.size; ) {
        const piece = file.slice(offset, offset + pieceBytes);
        try {
          await send(upload, "PUT", `/${upload.ticket}/${number}?offset=${offset}`, piece, note);
        } catch (error) {
          // nginx takes 1 MiB a request unless told otherwise, and a wireless link drops at times.
          const tooLarge = error.status === 413 && pieceBytes > SMALLEST_PIECE;
          const passing = [0, 502, 503, 504].includes(error.status) && ++tries < MOST_TRIES;
          if (upload.cancelled || !(tooLarge || passing)) throw error;
          pieceBytes = Math.max(SMALLEST_PIECE, pieceBytes / 8);
          if (passing) await pause(500 * tries);
          continue;
        }
        tries = 0;
        offset += piece.size;
        sent += piece.size;
        note(0);
      }
    }
  }

  async function transfer(upload, files) {
    // The sizes go first, so that too large an upload is refused before any of it is sent.
    const listing = JSON.stringify({ files: files.map(({ name, size }) => ({ name, size })) });
    const { ticket, piece_bytes: pieceBytes } = await send(upload, "POST", "", listing);
    upload.ticket = ticket;
    await sendFiles(upload, files, pieceBytes).finally(() => clearInterval(upload.timer));
    for (let activity = "Reading"; ; await pause(100)) {
      showProgress(activity, null);
      const reply = await send(upload, "POST", `/${ticket}`);
      if (reply.id) return reply.id;
      activity = reply.activity;
    }
  }

  async function start(findFiles) {
    if (current) {
      return set("upload-problem", { children: "Wait for this upload to end, or cancel it." });
    }
    const upload = (current = { cancelled: false });
    set("upload-problem", { children: "" });
    showProgress("Starting", 0);
    showBusy(true);
    try {
      const id = await transfer(upload, await findFiles());
      current = null;
      set("upload-problem", { children: "" });
      // A link whose upload was missing keeps its settings when the same files come back.
      if (location.search.includes(id.split("~")[0])) location.reload();
      else set("dataset", { value: id });
    } catch (error) {
      const problem = upload.cancelled ? "" : `Not uploaded: ${error.message}.`;
      set("upload-problem", { children: problem });
      abandon(upload);
    }
    current = null;
    showBusy(false);
  }

  function abandon(upload) {
    if (!upload) return;
    upload.cancelled = true;
    if (upload.request) upload.request.abort();
    if (upload.ticket) {
      fetch(address(`/${upload.ticket}`), { method: "DELETE", keepalive: true }).catch(() => {});
      upload.ticket = null;
    }
  }

  async function filesIn(entry) {
    if (entry.isFile) return [await new Promise((found, failed) => entry.file(found, failed))];
    const reader = entry.createReader();
    const files = [];
    for (;;) {
      const batch = await new Promise((found, failed) => reader.readEntries(found, failed));
      if (!batch.length) return files;
      for (const inner of batch) {
        if (!inner.name.startsWith(".")) files.push(...(await filesIn(inner)));
      }
    }
  }

  // Dash has no file input of its own that leaves the bytes alone.
  const input = Object.assign(document.createElement("input"), {
    type: "file",
    id: "upload-input",
    multiple: true,
    hidden: true,
  });
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = ""; // so that choosing the same files again is a change
    if (files.length) start(() => files);
  });
  document.body.append(input);

  document.addEventListener("click", ({ target }) => {
    if (target.closest("#upload-zone")) input.click();
    if (target.closest("#upload-cancel")) abandon(current);
    if (target.closest("#dataset-picker")) set("upload-problem", { children: "" });
  });

  // The whole window takes a drop: one that missed the zone would leave the page for the file.
  const carriesFiles = (event) => event.dataTransfer && event.dataTransfer.types.includes("Files");
  const highlight = (on) => document.body.classList.toggle("upload-hover", on);
  window.addEventListener("dragover", (event) => {
    if (!carriesFiles(event)) return;
    highlight(!event.defaultPrevented);
    event.preventDefault();
  });
  window.addEventListener("dragleave", (event) => event.relatedTarget || highlight(false));
  window.addEventListener("drop", (event) => {
    highlight(false);
    if (!carriesFiles(event) || event.defaultPrevented) return;
    event.preventDefault();
    const files = [...event.dataTransfer.files];
    const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry());
    const hasFolder = entries.some((entry) => entry && entry.isDirectory);
    start(async () =>
      hasFolder ? (await Promise.all(entries.filter(Boolean).map(filesIn))).flat() : files,
    );
  });

  window.addEventListener("beforeunload", (event) => current && event.preventDefault());
  window.addEventListener("pagehide", () => abandon(current));
})();
