// The participant's page. The server knows the worker's place, so this keeps little: who they are, whether
// they have started, and an answer that is on its way. Addresses are relative, for a proxy with a prefix.
"use strict";

const FEEDBACK_MS = 200; // the chosen option stays marked this long, which also swallows a double click
const TIMEOUT_MS = 15000;
const MAX_RETRY_MS = 5000;
const BUFFERING_MS = 4000; // phones load no sound or video before it plays, so waiting has to end
const MAX_RT_MS = 24 * 3600 * 1000;
const LONG_TEXT = 60; // characters, from which all three texts are set as paragraphs
const MAX_REPLACEMENTS = 10; // in a row

const $ = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const anchored = document.body.classList.contains("anchored");
const KEYS = anchored
  ? { 1: 1, 2: 2, ArrowLeft: 1, ArrowRight: 2 }
  : { 1: 0, 2: 1, 3: 2, ArrowLeft: 0, ArrowDown: 1, ArrowRight: 2 };

// A browser may forbid storage. The page then works without it.
function stored(name, value) {
  const key = `tricc ${document.body.dataset.study} ${name}`;
  try {
    if (value === undefined) return JSON.parse(localStorage.getItem(key));
    if (value === null) localStorage.removeItem(key);
    else localStorage.setItem(key, JSON.stringify(value));
  } catch {}
  return null;
}

function ownWorker() {
  const digits = Array.from(crypto.getRandomValues(new Uint8Array(8)), (n) => n.toString(16).padStart(2, "0"));
  const id = stored("worker") ?? `guest-${digits.join("")}`;
  stored("worker", id);
  const address = new URL(location);
  address.searchParams.set("worker", id);
  history.replaceState(null, "", address);
  return id;
}

const worker = document.body.dataset.worker || ownWorker();

function show(section) {
  for (const id of ["welcome", "question", "done"]) $(id).hidden = id !== section;
}

function complain(text) {
  $("trouble").textContent = text;
  $("trouble").hidden = !text;
}

// Try until the server has taken or refused the request. Sending one twice does no harm.
async function request(address, body) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  for (let wait = 250; ; wait = Math.min(2 * wait, MAX_RETRY_MS)) {
    try {
      const response = await fetch(address, { ...post, signal: AbortSignal.timeout?.(TIMEOUT_MS) });
      const reply = await response.json();
      if (response.status < 500 && ![408, 429].includes(response.status)) {
        complain("");
        return reply;
      }
    } catch {}
    const what = body ? "Your last answer is not saved yet." : "The next question has not come yet.";
    complain(`${what} Trying again; please keep this page open.`);
    await pause(wait);
  }
}

async function save(answer) {
  stored(`answer ${worker}`, answer);
  await request("api/answer", answer);
  stored(`answer ${worker}`, null);
}

// An option's element, and a promise of whether it can be shown.
function load(option) {
  if (option.url === undefined) {
    const element = Object.assign(document.createElement("span"), { textContent: option.text, dir: "auto" });
    return { medium: "text", element, ready: true };
  }
  const medium = option.url.split("/")[2];
  const element = document.createElement(medium === "image" ? "img" : medium);
  element.src = option.url.slice(1);
  if (medium === "image") {
    Object.assign(element, { alt: "A picture", draggable: false });
    const ready = new Promise((resolve) => {
      element.onload = () => element.decode().catch(() => {}).then(() => resolve(true));
      element.onerror = () => resolve(false);
    });
    return { medium, element, ready };
  }
  Object.assign(element, { controls: true, preload: "auto", playsInline: true });
  element.setAttribute("controlslist", "nodownload noplaybackrate");
  const ready = new Promise((resolve) => {
    element.oncanplaythrough = () => resolve(true);
    element.onerror = () => resolve(false);
    setTimeout(resolve, BUFFERING_MS, true);
  });
  return { medium, element, ready };
}

const firstFailure = async (loaded) => (await Promise.all(loaded.map((each) => each.ready))).indexOf(false);

// A picture or a text is a button as a whole. A player has controls of its own, and so a button below them.
function card({ medium, element }, position) {
  const isAnchor = anchored && position === 0;
  const plays = medium === "audio" || medium === "video";
  const box = document.createElement(isAnchor || plays ? "div" : "button");
  box.className = `option ${medium}${isAnchor ? " anchor" : ""}`;
  box.append(element);
  if (isAnchor) return box;
  const number = anchored ? position : position + 1;
  const button = plays ? box.appendChild(document.createElement("button")) : box;
  if (plays) button.textContent = `Choose ${number}`;
  else button.dataset.key = number;
  if (medium === "image") element.alt = `Picture ${number}`;
  button.dataset.choice = position;
  return box;
}

// Play each once, in order, and never two at a time. Using a player's controls ends the sequence.
function playInTurn(players) {
  let expected = players[0];
  players.forEach((player, index) => {
    player.onplay = () => {
      if (player !== expected) expected = null;
      for (const other of players) if (other !== player) other.pause();
      player.parentNode?.classList.add("playing");
    };
    player.onpause = () => player.parentNode?.classList.remove("playing");
    player.onended = () => {
      if (player === expected) (expected = players[index + 1])?.play().catch(() => {});
    };
  });
  expected?.play().catch(() => {}); // where a browser forbids this, the controls remain
}

// Show the options, and wait for a click, a tap or a key.
function choice(loaded) {
  const options = $("options");
  const players = loaded.map((each) => each.element).filter((element) => element.play);
  const focused = options.querySelector(":focus-visible")?.dataset.choice;
  options.classList.toggle("pictures", loaded.every((each) => each.medium === "image"));
  options.classList.toggle("long", loaded.some((each) => each.element.textContent.length > LONG_TEXT));
  options.replaceChildren(...loaded.map(card));
  options.querySelector(`[data-choice="${focused}"]`)?.focus();
  show("question");
  scrollTo(0, 0);
  playInTurn(players);
  const shownAt = performance.now();
  return new Promise((resolve) => {
    function choose(button) {
      if (!button) return;
      options.onclick = document.onkeydown = null;
      button.closest(".option").classList.add("chosen");
      for (const each of options.querySelectorAll("button")) each.ariaDisabled = "true";
      for (const player of players) player.pause();
      const rt = Math.min(Math.round(performance.now() - shownAt), MAX_RT_MS);
      resolve({ choice: Number(button.dataset.choice), rt });
    }
    options.onclick = (event) => choose(event.target.closest("button"));
    document.onkeydown = (event) => {
      // The row of digits gives other signs on some keyboards. A focused player has its own use for arrows.
      const key = /^Digit\d$/.test(event.code) ? event.code.at(-1) : event.key;
      if (event.repeat && key === "Enter") event.preventDefault();
      if (!(key in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return;
      if (key.startsWith("Arrow") && event.target.play) return;
      event.preventDefault();
      if (!event.repeat) choose(options.querySelector(`[data-choice="${KEYS[key]}"]`));
    };
  });
}

function showProgress({ answered, total, done }) {
  Object.assign($("bar"), { max: total, value: answered });
  $("count").textContent = `${done ? total : answered + 1} of ${total}`;
  $("progress").hidden = false;
}

function finish(url) {
  if (stored("worker") === worker) stored("worker", null); // the next person at this computer is a new worker
  $("worker").textContent = worker;
  if (url) Object.assign($("completion"), { href: url, hidden: false });
  $("options").replaceChildren();
  show("done");
  $("done").querySelector("h1").focus();
}

async function run() {
  const unsent = stored(`answer ${worker}`);
  if (unsent) await save(unsent);
  let ahead = {}, feedback = pause(FEEDBACK_MS), replacements = 0;
  while (replacements < MAX_REPLACEMENTS) {
    const question = await request(`api/question?ahead=1&worker=${encodeURIComponent(worker)}`);
    if (question.error) return complain(question.error);
    if (question.done) return showProgress(question), finish(question.done_url);

    let loaded = ahead.options === JSON.stringify(question.options) ? ahead.loaded : question.options.map(load);
    if ((await firstFailure(loaded)) >= 0) loaded = question.options.map(load);
    const failed = await firstFailure(loaded);
    if (failed >= 0) {
      await request("api/replace", { id: question.id, url: question.options[failed].url });
      replacements += 1;
      continue;
    }
    replacements = 0;
    ahead = { options: JSON.stringify(question.next), loaded: question.next?.map(load) };
    await feedback;
    showProgress(question);
    const answer = await choice(loaded);
    feedback = pause(FEEDBACK_MS);
    await save({ id: question.id, ...answer });
  }
  complain("This browser cannot show the study's files. Reload the page, or try another browser.");
}

if (stored(`started ${worker}`)) run();
else show("welcome");
$("start").onclick = () => {
  $("start").disabled = true;
  stored(`started ${worker}`, true);
  run();
};
