// Levels, search, sorting and tips. Without scripts, the page shows the chosen level. Names are only ever set as text.

const data = JSON.parse(document.getElementById("data").textContent);
const state = { level: data.level, query: "" }; // a "refresh" event announces each change
const pictures = new Map([...document.querySelectorAll("[data-picture][src]")].map((image) => [image.dataset.picture, image.src]));
const tip = document.getElementById("tip");
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function update(change) {
  Object.assign(state, change);
  document.dispatchEvent(new Event("refresh"));
}

function showTip(event, text, picture) {
  tip.replaceChildren(...(picture ? [Object.assign(new Image(), { src: picture })] : []), text);
  tip.hidden = false;
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight)}px`;
}

function hideTip() {
  tip.hidden = true;
}

function lendPictures(part) {
  for (const image of part.querySelectorAll("[data-picture]")) image.src = pictures.get(image.dataset.picture);
}

function enableLevels() {
  const partsOf = (root) => [...root.querySelectorAll("[data-part]")];
  const parts = new Map([[state.level, partsOf(document)]]);
  for (const template of document.querySelectorAll("template")) {
    parts.set(Number(template.dataset.level), partsOf(template.content));
  }
  const buttons = [...document.querySelectorAll("#levels button")];
  for (const button of buttons) {
    button.addEventListener("click", () => {
      // The section being read stays where it is, though those above it change in height.
      const reading = [...document.querySelectorAll("header, section")].find(
        (block) => block.getBoundingClientRect().bottom > Math.min(innerHeight / 3, scrollY),
      );
      const top = reading.getBoundingClientRect().top;
      for (const part of parts.get(Number(button.value))) {
        document.querySelector(`[data-part="${part.dataset.part}"]`).replaceWith(part);
        lendPictures(part);
      }
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      update({ level: Number(button.value) });
      scrollBy(0, reading.getBoundingClientRect().top - top);
    });
  }
}

function enableSearch() {
  const search = document.getElementById("search");
  const searchable = (member) => plain(`${member.querySelector("bdi").textContent}\n${member.dataset.item}`);

  document.addEventListener("refresh", () => {
    for (const card of document.querySelectorAll(".card")) {
      for (const member of card.querySelectorAll("li")) member.hidden = !searchable(member).includes(state.query);
      card.hidden = !card.querySelector("li:not([hidden])");
      card.querySelector("details")?.toggleAttribute("open", state.query !== "");
      card.querySelector("summary")?.toggleAttribute("hidden", state.query !== "");
    }
    if (state.query) for (const fold of document.querySelectorAll(".side details:has(.card)")) fold.open = true;
    const found = document.querySelectorAll("#clusters li:not([hidden])").length;
    document.getElementById("found").textContent = state.query ? `${found} found` : "";
  });
  search.addEventListener("input", () => update({ query: plain(search.value.trim()) }));
  // A link to a cluster must not lead to a card that the search has hidden.
  document.addEventListener("click", (event) => {
    if (event.target.matches("a.tag") && search.value) {
      search.value = "";
      update({ query: "" });
    }
  });
}

function enableSorting() {
  const collator = new Intl.Collator("en", { numeric: true });
  document.addEventListener("click", (event) => {
    const head = event.target.closest("thead th:has(button)");
    if (!head) return;
    const body = head.closest("table").tBodies[0];
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of head.parentElement.cells) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const missing = (cell) => Number(cell.dataset.value === "nan");
    const compare = (a, b) =>
      "value" in a.dataset ? a.dataset.value - b.dataset.value : collator.compare(a.textContent, b.textContent);
    const cells = [...body.rows].map((row) => row.cells[head.cellIndex]);
    cells.sort((a, b) => missing(a) - missing(b) || sign * compare(a, b));
    body.append(...cells.map((cell) => cell.parentElement));
  });
}

function enableMatrixTip({ rows, shares }) {
  const section = document.getElementById("matrix");
  const percents = atob(shares);

  section.addEventListener("pointermove", (event) => {
    const image = document.getElementById("cells");
    const narrow = image.previousElementSibling;
    const [left, bottom, width, height] = (matchMedia(narrow.media).matches ? narrow : image).dataset.box.split(" ").map(Number);
    const frame = image.getBoundingClientRect();
    const column = Math.floor((((event.clientX - frame.left) / frame.width - left) / width) * rows.length);
    const row = Math.floor((1 - ((frame.bottom - event.clientY) / frame.height - bottom) / height) * rows.length);
    if (!(row in rows && column in rows)) return hideTip();
    const percent = percents.charCodeAt(row * rows.length + column);
    showTip(event, `${rows[row]}\n${rows[column]}\n${percent > 100 ? "never asked" : `${percent}%`}`);
  });
  section.addEventListener("pointerleave", hideTip);
}

function revealChosen() {
  const row = document.querySelector(".chosen");
  if (row) row.closest(".scroll").scrollTop = row.offsetTop - 5 * row.offsetHeight;
}

function enableCopy() {
  const button = document.getElementById("copy");
  button.addEventListener("click", () => {
    getSelection().selectAllChildren(document.getElementById("paragraph"));
    // The clipboard's newer interface is closed to a page that came over plain HTTP.
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
  });
}

document.querySelectorAll(".side").forEach(lendPictures);
enableLevels();
enableSearch();
enableSorting();
enableCopy();
enableMatrixTip(data.cells);
if (data.points) enableMap(data.points);
revealChosen();
addEventListener("touchmove", hideTip);
