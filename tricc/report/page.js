"use strict";
// Conveniences only: the page reads the same without this script. Names are only ever set as text.

function enableSearch() {
  const search = document.getElementById("search");
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const cards = [...document.querySelectorAll(".card")].map((card) => ({
    card,
    members: [...card.querySelectorAll("li")].map((member) => ({
      member,
      text: plain(`${member.querySelector("bdi").textContent}\n${member.dataset.item}`),
    })),
  }));

  function filter() {
    const query = plain(search.value.trim());
    let found = 0;
    for (const { card, members } of cards) {
      const before = found;
      for (const { member, text } of members) {
        member.hidden = !text.includes(query);
        if (!member.hidden) found += 1;
      }
      card.hidden = found === before;
      card.querySelector("details")?.toggleAttribute("open", query !== "");
      card.querySelector("summary")?.toggleAttribute("hidden", query !== "");
    }
    document.getElementById("found").textContent = query ? `${found} found` : "";
  }

  search.hidden = false;
  search.addEventListener("input", filter);
  // A link to a cluster must not lead to a card that the search has hidden.
  document.addEventListener("click", (event) => {
    if (event.target.matches(".tag") && search.value) {
      search.value = "";
      filter();
    }
  });
}

function enableSorting(head) {
  const collator = new Intl.Collator("en", { numeric: true });
  head.addEventListener("click", () => {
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

function enableMatrixTip() {
  const image = document.getElementById("cells");
  const tip = document.getElementById("tip");
  const { rows, shares } = JSON.parse(document.getElementById("cell-data").textContent);
  const percents = atob(shares);
  const [left, bottom, width, height] = image.dataset.box.split(" ").map(Number);

  image.addEventListener("pointermove", (event) => {
    const frame = image.getBoundingClientRect();
    const column = Math.floor((((event.clientX - frame.left) / frame.width - left) / width) * rows.length);
    const row = Math.floor((1 - ((frame.bottom - event.clientY) / frame.height - bottom) / height) * rows.length);
    tip.hidden = !(row in rows && column in rows);
    if (tip.hidden) return;
    const percent = percents.charCodeAt(row * rows.length + column);
    tip.textContent = `${rows[row]}\n${rows[column]}\n${percent > 100 ? "never asked" : `${percent}%`}`;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight)}px`;
  });
  image.addEventListener("pointerleave", () => (tip.hidden = true));
}

function revealChosen() {
  const row = document.querySelector(".chosen");
  if (row) row.closest(".scroll").scrollTop = row.offsetTop - 7 * row.offsetHeight;
}

enableSearch();
revealChosen();
document.querySelectorAll("thead th").forEach(enableSorting);
enableMatrixTip();
