// Pinning, saving, copying, and loading a list of exclusions.
(() => {
  "use strict";

  const LARGEST_LIST = 500_000; // bytes
  /** @type {(id: string) => any} */
  const byId = (id) => document.getElementById(id);
  const prefix = () => JSON.parse(byId("_dash-config").textContent).requests_pathname_prefix;
  const edit = (changes) => window.crosstalk.edit(changes);
  const clear = (id) => window.dash_clientside.set_props(id, { value: "" });

  async function call(method, path, body) {
    const headers = { "Content-Type": "application/json", "X-Crosstalk-Page": window.crosstalk.client };
    const response = await fetch(prefix() + path, { method, headers, body: JSON.stringify(body) });
    const reply = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
    if (reply.error) throw new Error(reply.error);
    return reply;
  }

  function pin() {
    edit({ pin_result: byId("pin-name").value, share: "compare" });
    clear("pin-name");
  }

  // The server keeps the view with its figures, so it answers only once they are computed.
  async function keep(name, note) {
    await window.crosstalk.confirmed();
    const reply = await call("POST", "saved", { name, note, query: location.search });
    edit({});
    return reply;
  }

  async function save() {
    const status = byId("save-status");
    const name = byId("save-name").value.trim();
    status.classList.remove("error");
    status.textContent = "Saving, once the figures are in…";
    try {
      if (!name) throw new Error("Type a name first.");
      const { address, warning } = await keep(name, byId("save-note").value);
      const href = new URL(address, location.href).href;
      const link = Object.assign(document.createElement("a"), { href, id: "saved-link", textContent: href });
      const copy = Object.assign(document.createElement("button"), { className: "link", textContent: "Copy" });
      copy.dataset.copyAddress = address;
      status.replaceChildren("Saved as ", link, " ", copy, ` ${warning}`);
    } catch (error) {
      status.classList.add("error");
      status.textContent = error.message;
    }
  }

  // A logbook needs a link that lasts, so the view is saved: under its name, if it has one.
  async function forLogbook() {
    await window.crosstalk.confirmed();
    const name = byId("saved-name")?.textContent ?? document.title.replace(/ · Crosstalk$/, "").slice(-200);
    const reply = await keep(name, document.querySelector("#notices .saved-note")?.textContent ?? "");
    await window.crosstalk.finished();
    return reply;
  }

  async function remove(button) {
    if (!confirm("Delete this saved result? Its link will stop working for everyone.")) return;
    await call("DELETE", `saved/${button.dataset.deleteSaved}`).catch((error) => alert(error.message));
    edit({});
  }

  const list = Object.assign(document.createElement("input"), { type: "file", id: "exclusions-input", hidden: true });
  list.addEventListener("change", () => {
    const [file] = list.files;
    if (!file) return;
    if (file.size > LARGEST_LIST) {
      alert("That file is too large for a list of channels: give a text file with one name or glob a line.");
    } else {
      const reader = new FileReader();
      reader.onload = () => edit({ exclude_listed: String(reader.result).split(",")[1] || "" });
      reader.readAsDataURL(file);
    }
    list.value = "";
  });
  document.body.append(list);

  document.addEventListener("click", ({ target }) => {
    const { copyAddress, copyText, deleteSaved } = target.dataset || {};
    if (target.id === "pin") pin();
    if (target.id === "save-result") save();
    if (target.id === "copy-logbook") window.crosstalk.logbook(forLogbook());
    if (target.id === "load-exclusions") list.click();
    if (target.id === "list-saved") {
      byId("save").open = false;
      edit({ tab: "share", share: "saved" });
    }
    if (target.matches("#save > summary")) {
      byId("save-status").replaceChildren();
      setTimeout(() => byId("save-name").focus());
    }
    if (copyAddress) window.crosstalk.copy(target, new URL(copyAddress, location.href).href);
    if (copyText) window.crosstalk.copy(target, byId(copyText).textContent);
    if (deleteSaved) remove(target);
  });

  document.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target.id === "pin-name") pin();
    if (key === "Enter" && target.id === "save-name") save();
  });
})();
