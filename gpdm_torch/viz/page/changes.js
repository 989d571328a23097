// The review of a cleaning: a tick box for each change and doubt, and the table that `gpdm clean --changes` reads.

const ROWS_AT_ONCE = 200;

class Review {
  // `choose` takes a track, a frame, and the place there if there is one.
  constructor({ columns, rows, file, saveAs }, choose) {
    Object.assign(this, { columns, saveAs, choose, unsaved: false });
    this.rows = rows.map((row) => {
      const named = Object.fromEntries(columns.map((column, i) => [column, row.cells[i]]));
      return { ...row, named, made: named.apply === "yes", ticked: named.apply === "yes" };
    });
    byId("changes-card").hidden = byId("review-link").hidden = false;
    const quoted = (name) => (/^[\w./-]+$/.test(name) ? name : `"${name}"`);
    byId("changes-command").textContent = `gpdm clean ${quoted(file)} --changes ${quoted(saveAs)}`;
    byId("more-changes").onclick = () => this.listMore();
    byId("save-changes").onclick = () => this.save();
    window.onbeforeunload = (event) => void (this.unsaved && event.preventDefault());
    this.listMore();
    this.describe();
  }

  listMore() {
    const listed = byId("changes").rows.length;
    byId("changes").append(...this.rows.slice(listed, listed + ROWS_AT_ONCE).map((row) => this.line(row)));
    byId("more-changes").hidden = listed + ROWS_AT_ONCE >= this.rows.length;
  }

  line(row) {
    const { kind, name, partner, first, last, size, units, probability } = row.named;
    const plain = (cell) => cell.replace(/^'/, ""); // the apostrophe is for spreadsheets
    const who = partner ? `${plain(name)} ↔ ${plain(partner)}` : plain(name);
    const box = element("input", { type: "checkbox", checked: row.ticked, ariaLabel: `Repair the ${kind} of ${who}` });
    box.onchange = () => {
      row.ticked = box.checked;
      this.unsaved = true;
      this.describe();
    };
    return element(
      "tr",
      { row, onclick: () => this.show(row) },
      element("td", {}, box),
      element("td", { title: who }, who),
      element("td", {}, kind),
      element("td", {}, row.made ? "repaired" : "left as recorded"),
      element("td", { className: "number" }, first === last ? first : `${first}–${last}`),
      element("td", { className: "number" }, size ? amount(Number(size), plain(units)) : "–"),
      element("td", { className: "number" }, `${Math.round(100 * probability)}%`),
    );
  }

  // A page of a very wide recording may not hold the row's track, which is then −1.
  trackOf(row) {
    return state.sequence.tracks.findIndex(({ channels }) => channels.some(({ column }) => column === row.column));
  }

  show(row) {
    const track = this.trackOf(row);
    if (track < 0) return;
    const inside = state.sequence.places.filter((place) => place.track === track && row.first <= place.last && place.first <= row.last);
    const place = inside.find(({ first, last }) => first === row.first && last === row.last) ?? inside[0];
    const worst = Math.floor((row.first + row.last) / 2);
    const bare = { track, first: row.first, last: row.last, worst, what: row.named.kind, moved: null };
    this.choose(track, (place ?? bare).worst, place ?? bare);
  }

  // Highlights the row of the place that the page shows.
  follow(place) {
    for (const line of byId("changes").rows) {
      const same = line.row.first === place?.first && line.row.last === place.last && this.trackOf(line.row) === place.track;
      if (line.classList.toggle("chosen", same)) {
        reveal(byId("changes-box"), line.offsetTop - line.offsetHeight, line.offsetTop + line.offsetHeight);
      }
    }
  }

  describe() {
    const ticked = this.rows.filter((row) => row.ticked).length;
    const overruled = this.rows.filter((row) => row.ticked !== row.made).length;
    byId("changes-note").textContent = sentences(
      `${count(ticked)} of ${count(this.rows.length)} ticked.`,
      overruled && `You have overruled ${count(overruled)}.`,
      this.unsaved && "Not saved yet.",
    );
  }

  // CSV, with the byte order mark by which Excel knows UTF-8.
  table() {
    const apply = this.columns.indexOf("apply");
    const rows = this.rows.map(({ cells, ticked }) => cells.with(apply, ticked ? "yes" : "no"));
    const quoted = (cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
    return "\ufeff" + [this.columns, ...rows].map((cells) => cells.map(quoted).join(",") + "\r\n").join("");
  }

  save() {
    const href = URL.createObjectURL(new Blob([this.table()], { type: "text/csv" }));
    element("a", { href, download: this.saveAs }).click();
    this.unsaved = false;
    this.describe();
  }
}
