// The map: the items as dots or thumbnails on a canvas, with as many names as fit.

function enableMap({ names, captions, items, axes, labels, palette }) {
  const canvas = document.getElementById("points");
  const pen = canvas.getContext("2d");
  const choosers = [...document.querySelectorAll("#map select")];
  const everyone = [...names.keys()];
  const radius = Math.max(1.8, Math.min(5.5, 70 / Math.sqrt(names.length)));
  const [SIDE, MARGIN, MAX_ZOOM, MAX_NAMED] = [40, 36, 512, 400];
  const view = { zoom: 1, x: 0, y: 0 }; // x and y shift the centre, in pixels
  const searchable = names.map((name, i) => plain(`${name}\n${items[i]}`));
  const thumbs = new Map();
  let [places, tiles, pointed, lit, dragged, waiting] = [[], [], null, null, null, false];

  const clusterOf = (i) => labels[state.level][i];
  const colour = (cluster) => palette[cluster % palette.length];

  function redraw() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  // Both axes share one scale, so that distances on the screen are those of the map.
  function locate(width, height) {
    const [xs, ys] = choosers.map((chooser) => axes[chooser.value]);
    const [[left, right], [low, high]] = [xs, ys].map((values) => [Math.min(...values), Math.max(...values)]);
    const fit = Math.min((width - 2 * MARGIN) / (right - left || 1), (height - 2 * MARGIN) / (high - low || 1));
    return everyone.map((i) => [
      width / 2 + view.x + (xs[i] - (left + right) / 2) * fit * view.zoom,
      height / 2 + view.y - (ys[i] - (low + high) / 2) * fit * view.zoom,
    ]);
  }

  function thumbOf(i) {
    if (pictures.has(items[i]) && !thumbs.has(i)) {
      thumbs.set(i, Object.assign(new Image(), { onload: redraw, src: pictures.get(items[i]) }));
    }
    return thumbs.get(i);
  }

  function draw() {
    waiting = false;
    const { clientWidth: width, clientHeight: height } = canvas;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.textBaseline = "middle";
    places = locate(width, height);
    const visible = everyone.filter((i) => places[i][0] > 0 && places[i][0] < width && places[i][1] > 0 && places[i][1] < height);
    const wanted = (i) => searchable[i].includes(state.query) && (lit === null || clusterOf(i) === lit);
    const front = visible.filter(wanted);
    const taken = [];
    const claim = (x, y, w, h) =>
      x > 0 && x + w < width &&
      !taken.some(([u, v, p, q]) => x < u + p && u < x + w && y < v + q && v < y + h) &&
      taken.push([x, y, w, h]);

    drawDots(visible.filter((i) => !wanted(i)), 0.12, radius);
    const size = front.length <= MAX_NAMED ? Math.max(radius, 4) : radius;
    drawDots(front, 0.85, size);
    pen.globalAlpha = 1;
    tiles = pictures.size ? front.filter((i) => pictures.has(items[i]) && claim(places[i][0] - SIDE / 2, places[i][1] - SIDE / 2, SIDE + 2, SIDE + 2)) : [];
    tiles.forEach(drawThumb);
    if (front.length > MAX_NAMED) {
      drawNumbers(front, claim);
    } else {
      for (const i of front) taken.push([places[i][0] - size / 2, places[i][1] - size / 2, size, size]);
      for (const i of front) if (!pictures.has(items[i])) drawName(i, size + 3, claim);
    }
    if (pointed !== null && !tiles.includes(pointed)) {
      [pen.strokeStyle, pen.lineWidth] = ["#1f2933", 2];
      pen.beginPath();
      pen.arc(...places[pointed], size + 2, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  function drawDots(some, alpha, size) {
    pen.globalAlpha = alpha;
    for (const i of some) {
      pen.fillStyle = colour(clusterOf(i));
      pen.beginPath();
      pen.arc(...places[i], size, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  function drawThumb(i) {
    const [[x, y], image] = [places[i], thumbOf(i)];
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = ["white", colour(clusterOf(i)), 2.5];
    pen.fillRect(x - SIDE / 2, y - SIDE / 2, SIDE, SIDE);
    if (image.naturalWidth) {
      const scale = SIDE / Math.max(image.naturalWidth, image.naturalHeight);
      const [w, h] = [image.naturalWidth * scale, image.naturalHeight * scale];
      pen.drawImage(image, x - w / 2, y - h / 2, w, h);
    }
    pen.strokeRect(x - SIDE / 2, y - SIDE / 2, SIDE, SIDE);
  }

  function drawName(i, gap, claim) {
    pen.font = "12px system-ui, sans-serif";
    const text = captions[i];
    const [[x, y], w] = [places[i], pen.measureText(text).width];
    const spots = [[x + gap, y], [x - gap - w, y], [x - w / 2, y - gap - 6], [x - w / 2, y + gap + 6]];
    const spot = spots.find(([u, v]) => claim(u, v - 6, w + 2, 13));
    if (!spot) return;
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth, pen.lineJoin] = ["#1f2933", "#ffffffcc", 3, "round"];
    pen.strokeText(text, ...spot);
    pen.fillText(text, ...spot);
  }

  // Many colours are hard to tell apart, so a crowded map has each cluster's number at its centre.
  function drawNumbers(some, claim) {
    const sums = [];
    for (const i of some) {
      const [x, y, count] = sums[clusterOf(i)] ?? [0, 0, 0];
      sums[clusterOf(i)] = [x + places[i][0], y + places[i][1], count + 1];
    }
    pen.font = "600 12px system-ui, sans-serif";
    sums.forEach(([sumX, sumY, count], cluster) => {
      const w = pen.measureText(cluster).width + 10;
      const box = [sumX / count - w / 2, sumY / count - 9, w, 18];
      if (!claim(...box)) return;
      [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [colour(cluster), "white", 1.5];
      pen.fillRect(...box);
      pen.strokeRect(...box);
      pen.fillStyle = "white";
      pen.fillText(cluster, box[0] + 5, box[1] + 10);
    });
  }

  function point(event) {
    const away = (i) => [places[i][0] - event.offsetX, places[i][1] - event.offsetY];
    let [nearest, least] = [null, 14];
    for (const i of places.keys()) {
      const distance = Math.hypot(...away(i));
      if (distance < least && searchable[i].includes(state.query)) [nearest, least] = [i, distance];
    }
    nearest = tiles.find((i) => away(i).every((offset) => Math.abs(offset) < SIDE / 2)) ?? nearest;
    if (nearest !== pointed) redraw();
    pointed = nearest;
    if (pointed === null) hideTip();
    else showTip(event, `${names[pointed]}\ncluster ${clusterOf(pointed)}`, pictures.get(items[pointed]));
  }

  // The place (x, y), measured from the canvas's centre, stays where it is. A factor of 0 shows everything.
  function zoom(factor, x = 0, y = 0) {
    const next = Math.min(Math.max(view.zoom * factor, 1), MAX_ZOOM);
    const shift = (old, fixed) => (next > 1 ? fixed + ((old - fixed) * next) / view.zoom : 0);
    Object.assign(view, { zoom: next, x: shift(view.x, x), y: shift(view.y, y) });
    canvas.classList.toggle("zoomed", next > 1);
    redraw();
  }
  const zoomAt = (event, factor) =>
    zoom(factor, event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2);

  canvas.addEventListener("pointerdown", (event) => {
    dragged = view.zoom > 1 ? [event.clientX - view.x, event.clientY - view.y] : null;
    point(event);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!dragged || !event.buttons) return point(event);
    [view.x, view.y] = [event.clientX - dragged[0], event.clientY - dragged[1]];
    hideTip();
    redraw();
  });
  canvas.addEventListener("pointerleave", (event) => {
    [pointed, dragged] = [null, null];
    if (event.pointerType !== "touch") hideTip();
    redraw();
  });
  canvas.addEventListener("dblclick", (event) => zoomAt(event, 2));
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the plain wheel scrolls the page
    event.preventDefault();
    zoomAt(event, event.deltaY < 0 ? 1.15 : 1 / 1.15);
  });
  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
  }
  for (const chooser of choosers) chooser.addEventListener("change", () => zoom(0));
  document.addEventListener("pointerover", (event) => {
    const entry = event.target.closest(".legend li");
    const cluster = entry ? Number(entry.dataset.cluster) : null;
    if (cluster !== lit) redraw();
    lit = cluster;
  });
  document.addEventListener("refresh", redraw);
  new ResizeObserver(redraw).observe(canvas);
}
