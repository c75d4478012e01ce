// Keeps the page in step with its address. Every control, click and zoom becomes an edit; the
// server applies the edits to the address and answers with the new one (crosstalk_app/page/update.py).

/**
 * What the page asks.
 * @typedef {object} PageRequest
 * @property {string} client This open page's random name
 * @property {number} serial Counts its requests, of which only the latest may start work
 * @property {string} address The query in the address bar
 * @property {Array<[string, unknown]>} edits Fields or actions with their values, to apply in order
 * @property {boolean} poll Nothing has changed: the page waits for work to end
 * @property {boolean} cancelled The user has stopped the work, so none may start
 * @property {boolean} dark Whether the figures get dark colours
 * @property {number} width The window's, in pixels and rounded
 * @property {Record<string, string>} stamps From the last reply, to say what the page holds
 * @property {string} shown From the last reply, to say what the view is of
 */

/**
 * What the server answers. A poll whose work goes on gets only `serial`, `pending`, `progress`
 * and an empty `regions`.
 * @typedef {object} PageReply
 * @property {number} serial The request's
 * @property {boolean} pending Work goes on, so the page should poll
 * @property {{activity: string, fraction: number | null} | null} progress Of that work
 * @property {Record<string, unknown>} regions Dash children by id, for the regions that changed
 * @property {string} [address] The query with the edits applied, without its "?"
 * @property {Record<string, string>} [fields] Each link field's first text, or its default
 * @property {ControlState[]} [controls] What each box and menu in use should hold
 * @property {Record<string, string>} [stamps] A digest of each region, list of options and figure
 * @property {string} [shown] The data set and tab that the view is of
 * @property {string[]} [graphs] The names of the graphs to draw
 * @property {Array<{data: any[], layout: any}>} [figures] Those of their figures that changed
 * @property {string} [version] Crosstalk's
 * @property {boolean} [stale] The view on the page is an earlier one, kept until the new is ready
 * @property {boolean} [cancelled] Work is left undone because the user stopped it
 * @property {string} [title] The document's
 * @property {string} [caption] The line that an exported figure carries
 */

/**
 * @typedef {object} ControlState
 * @property {{box?: string, menu?: string, place: string}} id The Dash component's
 * @property {string | string[]} value A list for a menu of several
 * @property {unknown[]} [options] A menu's, if they changed
 */

(() => {
  "use strict";

  const RETRY_MS = 3000;
  const TYPING_MS = 200;
  const MOST_TURNS = 100; // of the event loop, for Dash to render a reply: it needs a few
  const UNREMARKABLE = new Set(["find", "at"]); // edits that make no step in the history

  const client = Array.from(crypto.getRandomValues(new Uint32Array(3))).join("-");
  const darkness = matchMedia("(prefers-color-scheme: dark)");
  const known = new Map(); // what each control holds, as JSON, so that an echo is no edit
  const guessed = new Set(); // check boxes that were flipped ahead of the server's word
  const filling = new Map(); // boxes, and the texts that Dash has yet to put in them
  const root = document.documentElement;
  let serial = 0;
  /** @type {PageRequest["edits"]} */
  let edits = []; // those that no reply has confirmed
  /** @type {Partial<PageReply>} */
  let last = {}; // the latest whole reply
  let cancelled = false;
  let asking = null; // aborts the request under way
  let sentWidth = 0;
  let typing = null;
  let markRendered;
  const rendered = new Promise((resolve) => (markRendered = resolve)); // Dash has built the page
  const afterDrawing = [];

  /** @type {(id: string) => any} */
  const byId = (id) => document.getElementById(id);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const keyOf = (id) => (typeof id === "string" ? id : id.place);
  const width = () => 40 * Math.round(innerWidth / 40);
  const prefix = () => JSON.parse(byId("_dash-config").textContent).requests_pathname_prefix;

  // data-state is "asking" until a reply, "drawing" until its plots are up, then "working" or "idle".
  async function send(poll = false) {
    if (!poll) root.dataset.state = "asking";
    if (asking) asking.abort();
    const { signal } = (asking = new AbortController());
    /** @type {PageRequest} */
    const request = {
      client,
      serial: ++serial,
      address: location.search,
      edits,
      poll,
      cancelled,
      dark: darkness.matches,
      width: (sentWidth = width()),
      stamps: last.stamps || {},
      shown: last.shown || "",
    };
    const body = JSON.stringify(request);
    /** @type {PageReply | null} */
    let reply = null;
    let trouble = "Waiting for the server";
    try {
      const headers = { "Content-Type": "application/json" };
      const response = await fetch(`${prefix()}view`, { method: "POST", headers, body, signal });
      if (response.status === 401) return location.reload(); // to the log-in, and back here
      if (response.ok) reply = await response.json();
      else trouble = `The server answered ${response.status}. Trying again`;
    } catch {
      // The server is away, or a newer request has taken over.
    }
    await rendered;
    if (signal.aborted) return;
    if (reply) return show(reply, signal);
    showProgress({ activity: trouble });
    setTimeout(() => signal.aborted || send(poll), RETRY_MS);
  }

  function edit(changes) {
    edits.push(...Object.entries(changes));
    cancelled = false;
    for (const [name, value] of Object.entries(changes)) markChoice(name, value);
    showProgress(null);
    send();
  }

  // A field's texts, with the edits that the address does not hold yet.
  function latest(name) {
    const edited = edits.findLast(([key]) => key === name);
    return edited ? [edited[1] ?? []].flat().map(String) : new URLSearchParams(location.search).getAll(name);
  }

  function markChoice(name, value) {
    for (const button of all(`[data-field="${CSS.escape(name)}"]`)) {
      const state = button.role === "tab" ? "aria-selected" : "aria-pressed";
      button.setAttribute(state, button.dataset.value === value);
    }
    for (const menu of name === "tab" ? all(".tab-menu") : []) {
      const label = menu.querySelector("[aria-selected=true]")?.ariaLabel;
      menu.querySelector(".chosen").textContent = label ? `: ${label}` : "";
    }
  }

  function showProgress(progress) {
    const { activity = "Working", fraction } = progress || {};
    byId("activity").textContent = `${activity}…`;
    byId("progress-bar").style.width = `${Math.max(4, 100 * (fraction || 0))}%`;
  }

  /** @param {Partial<PageReply>} reply */
  function showControls({ controls, fields }) {
    /** @type {Array<Omit<ControlState, "id"> & {id: any}>} */
    const states = [...controls, { id: "dataset", value: fields.data }];
    for (const { id, ...props } of states) {
      const value = JSON.stringify(props.value);
      const isTyping = id.box === "find" && document.activeElement.matches(".box.live input");
      if (props.options || (known.get(keyOf(id)) !== value && !isTyping)) {
        known.set(keyOf(id), value);
        set(id, props);
        const box = id.box && byId(JSON.stringify(id, ["box", "place"]));
        if (box) filling.set(box, String(props.value).replace(/[\r\n]/g, ""));
      }
    }
    for (const [name, value] of Object.entries(fields)) markChoice(name, value);
    for (const tools of all("[data-toolbar]")) {
      tools.classList.toggle("open", tools.dataset.toolbar === fields.tab);
    }
    root.toggleAttribute("data-zoomed", Boolean(fields.f || fields.t || fields.y));
    root.toggleAttribute("data-zoomed-in-time", Boolean(fields.t));
    if (!last.fields) {
      byId("more-options").open = Boolean(fields.gate || fields.false_alarm || fields.gating === "off");
      byId("model-options").open = Boolean(fields.fit || fields.model);
    }
    // A warning's button sets this from outside the sidebar, so show where it went.
    if (fields.retime && fields.retime !== last.fields?.retime) byId("more-options").open = true;
  }

  // A message, like React's own steps, so that they take turns however busy the machine is.
  const nextTurn = () =>
    new Promise((resume) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = () => resume(port1.close());
      port2.postMessage(null);
    });

  // Dash renders in several steps, between which a box holds its old text, or "NaN".
  async function awaitDash(graphs) {
    for (let turn = 0; turn < MOST_TURNS; turn++) {
      await nextTurn();
      const isFilled = [...filling].every(([box, text]) => box.value === text);
      if (isFilled && graphs.every(window.crosstalk.plots.hasHolder)) break;
    }
    filling.clear();
  }

  /**
   * @param {PageReply} answer
   * @param {AbortSignal} signal
   */
  async function show({ regions, figures, ...reply }, signal) {
    showProgress(reply.progress);
    if (reply.address === undefined) return send(true);
    const address = `?${reply.address}`;
    if (address !== location.search) {
      const isStep = edits.some(([name]) => !UNREMARKABLE.has(name));
      history[isStep ? "pushState" : "replaceState"](null, "", address);
    }
    edits = [];
    window.crosstalk.plots.keep(figures);
    for (const [id, children] of Object.entries(regions)) set(id, { children });
    showControls(reply);
    last = reply;
    document.title = reply.title;
    root.toggleAttribute("data-stale", reply.stale);
    root.toggleAttribute("data-cancelled", reply.cancelled);
    if (reply.cancelled) byId("activity").textContent = "Cancelled";
    root.dataset.state = "drawing";
    await awaitDash(reply.graphs);
    await window.crosstalk.plots.draw(reply.graphs, signal).catch(reportError);
    if (signal.aborted) return;
    for (const box of guessed) box.ariaChecked = !JSON.parse(box.dataset.edit).tick[1];
    guessed.clear();
    root.dataset.state = reply.pending ? "working" : "idle";
    for (const resume of afterDrawing.splice(0)) resume();
    // After the paint, so that the work which a poll starts cannot hold it up.
    const poll = () => signal.aborted || send(true);
    if (reply.pending) document.hidden ? poll() : requestAnimationFrame(() => setTimeout(poll));
  }

  function offer(id, value) {
    if ((known.get(keyOf(id)) ?? '""') === JSON.stringify(value)) return;
    known.set(keyOf(id), JSON.stringify(value));
    edit({ [id.box || id.menu || "data"]: value });
  }

  function onMenu() {
    markRendered();
    const { triggered } = window.dash_clientside.callback_context;
    for (const { prop_id: property, value } of triggered) {
      const id = property.slice(0, -".value".length);
      // A Dropdown reports null by itself when its options change.
      if (value !== null && value !== undefined) offer(id === "dataset" ? id : JSON.parse(id), value);
    }
  }

  // Not through Dash, whose callback would come after the click that left the box.
  function onBox({ target }) {
    clearTimeout(typing);
    if (target.matches(".box input") && !filling.has(target)) offer(JSON.parse(target.id), target.value);
  }
  document.addEventListener("focusout", onBox);
  document.addEventListener("input", ({ target }) => {
    clearTimeout(typing);
    filling.delete(target);
    const isLive = target instanceof Element && target.matches(".box.live input");
    if (isLive) typing = setTimeout(onBox, TYPING_MS, { target });
  });

  // Resolves once the address holds every edit so far, and the plots are of that address.
  async function confirmed() {
    if (["asking", "drawing"].includes(root.dataset.state)) await new Promise((resume) => afterDrawing.push(resume));
  }

  // Resolves once the page has also drawn all that it was waiting for.
  async function finished() {
    while (root.dataset.state !== "idle") await new Promise((resume) => afterDrawing.push(resume));
  }

  document.addEventListener("click", ({ target }) => {
    /** @type {HTMLElement | null} */
    const button = target.closest("[data-edit]");
    if (button) {
      const changes = JSON.parse(button.dataset.edit);
      if (button.role === "checkbox" && changes.tick) {
        changes.tick[1] = button.ariaChecked !== "true";
        button.ariaChecked = changes.tick[1];
        guessed.add(button);
      }
      button.closest(".popup")?.querySelector("summary").focus(); // the menu is about to close
      edit(changes);
    } else if (target.closest("#cancel, #resume")) {
      cancelled = target.id === "cancel";
      send();
    }
    for (const popup of all(".popup[open]")) popup.open = popup.contains(target) && !button;
  });

  document.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter") onBox({ target });
    if (key === "Escape") {
      target.closest(".popup[open]")?.querySelector("summary").focus();
      for (const popup of all(".popup[open]")) popup.open = false;
      window.crosstalk.plots.dropClick();
      if (latest("at").length) edit({ at: null });
    }
    if (key === "ArrowDown" && target.matches(".tab-menu > summary")) {
      target.parentElement.toggleAttribute("open", true);
      target.parentElement.querySelector("button").focus();
    }
    const step = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 }[key];
    const tabs = all("#tabs [role=tab]");
    const next = step && target.role === "tab" && tabs[tabs.indexOf(target) + step];
    if (next) {
      for (const menu of all(".tab-menu")) menu.open = menu.contains(next);
      next.focus();
      edit(JSON.parse(next.dataset.edit));
    }
  });

  document.addEventListener("focusin", ({ target }) => {
    for (const menu of all(".tab-menu[open]")) menu.open = menu.contains(target);
  });

  addEventListener("popstate", () => {
    if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
    edits = [];
    cancelled = false;
    send();
  });
  addEventListener("pagehide", () => {
    asking?.abort();
    navigator.sendBeacon(`${prefix()}leave`, client);
  });
  addEventListener("pageshow", ({ persisted }) => persisted && send());
  darkness.addEventListener("change", () => send());
  let resizing = null;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(() => sentWidth !== width() && send(), 300);
  });

  window.crosstalk = { ...window.crosstalk, edit, latest, confirmed, finished, prefix, client, reply: () => last };
  window.dash_clientside = Object.assign(window.dash_clientside || {}, {
    crosstalk: { onMenu },
  });
  send();
})();
