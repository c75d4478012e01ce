// The Filter tab: uploading the actuator's file, and copying a filter.
(() => {
  "use strict";

  const LARGEST = 32 * 2 ** 20; // bytes: the most that the server takes in one request
  const TOO_LARGE = "This file is too large to upload: export only the transfer function, or use crosstalk feedforward.";
  const say = (text) => (document.getElementById("actuator-refusal").textContent = text);

  async function upload(file) {
    const button = /** @type {HTMLButtonElement} */ (document.getElementById("actuator-upload"));
    button.disabled = true;
    try {
      if (file.size > LARGEST) throw new Error(TOO_LARGE);
      const address = `${window.crosstalk.prefix()}actuators?name=${encodeURIComponent(file.name)}`;
      const headers = { "Content-Type": "application/octet-stream" };
      const response = await fetch(address, { method: "POST", headers, body: file });
      const otherwise = response.status === 413 ? TOO_LARGE : `The server answered ${response.status}.`;
      const { id, error } = await response.json().catch(() => ({ error: otherwise }));
      if (error) throw new Error(error);
      window.crosstalk.edit({ actuator_file: id });
    } catch (error) {
      say(error.message);
    }
    button.disabled = false;
  }

  const input = Object.assign(document.createElement("input"), { type: "file", id: "actuator-input", hidden: true });
  input.addEventListener("change", () => {
    const [file] = input.files;
    input.value = ""; // so that choosing the same file again is a change
    if (file) upload(file);
  });
  document.body.append(input);

  document.addEventListener("click", ({ target }) => {
    if (target.closest("#tabs, #toolbar .control :is(button, input)")) say("");
    if (target.id === "actuator-upload") input.click();
    if (target.dataset?.copy) copy(target);
    // The code appears at the top of the view.
    if (/"(filter|show)_code"/.test(target.dataset?.edit)) document.getElementById("view").scrollTop = 0;
  });

  // Until the page has followed the last edit, the text on the button is of an earlier design.
  function copy(button) {
    const { state, stale } = document.documentElement.dataset;
    if (state !== "asking" && stale === undefined) window.crosstalk.copy(button, button.dataset.copy);
  }
})();
