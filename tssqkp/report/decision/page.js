const search = document.getElementById("search");
const [box, count] = search.children;
const results = document.getElementById("found");

// Without case or accents, and letter for letter, so that a match has the same place in the real text.
const STROKED = { ø: "o", ł: "l", đ: "d", ı: "i" };
const plain = (text) => text.toLowerCase().replace(/[^\0-\x7f]/g, (letter) => STROKED[letter] ?? letter.normalize("NFD")[0]);
const words = (text) => ` ${plain(text.normalize("NFC")).replaceAll("ß", "ss").split(/[\s,;:()]+/).filter(Boolean).join(" ")} `;

let rows;
function allRows() {
  rows ??= [...document.querySelectorAll(".list tbody tr")].map((row) => ({
    row,
    name: words(row.querySelector(".name")?.textContent ?? ""),
    text: words([...row.querySelectorAll("td:first-child, .text")].map((cell) => cell.textContent).join(" ")),
  }));
  return rows;
}

// The lower the better: the name itself, a word of the name, a part of it, and then the same in the rest of the row.
function rank({ name, text }, wanted) {
  const part = wanted.trim();
  const bare = wanted.replace(/^ (item|scenario) /, " ");
  const tests = [name === wanted, name === bare, name.includes(wanted), name.includes(part), text.includes(wanted), text.includes(part)];
  return tests.indexOf(true);
}

// Copies of the rows, each run of them under the heading and the header that it has on the page.
function show(found) {
  results.replaceChildren();
  let header, body;
  for (const row of found) {
    const table = row.closest("table");
    const title = row.closest("section").querySelector("h2").textContent;
    if (header !== title + table.tHead.textContent) {
      header = title + table.tHead.textContent;
      const copy = table.cloneNode();
      copy.append(table.tHead.cloneNode(true));
      body = copy.createTBody();
      const frame = Object.assign(document.createElement("div"), { className: "wide" });
      frame.append(copy);
      results.append(Object.assign(document.createElement("h3"), { textContent: table.dataset.title ?? title }), frame);
    }
    body.append(row.cloneNode(true));
  }
  results.querySelectorAll("details").forEach((fold) => (fold.open = true));
}

function highlight(part) {
  const ranges = [];
  const texts = document.createTreeWalker(results, NodeFilter.SHOW_TEXT);
  for (let text; ranges.length < 1000 && (text = texts.nextNode()); ) {
    const start = text.parentElement.closest("td:first-child, td.text") ? plain(text.data).indexOf(part) : -1;
    const ends = { startContainer: text, startOffset: start, endContainer: text, endOffset: start + part.length };
    if (start >= 0) ranges.push(new StaticRange(ends));
  }
  CSS.highlights?.set("found", new Highlight(...ranges));
}

function filter() {
  const wanted = words(box.value);
  const part = wanted.trim();
  const ranked = part ? allRows().map((each) => [rank(each, wanted), each.row]).filter(([place]) => place >= 0) : [];
  show(ranked.sort((one, other) => one[0] - other[0]).map(([, row]) => row));
  count.textContent = part && `${ranked.length} ${ranked.length === 1 ? "row" : "rows"}`;
  document.body.classList.toggle("searching", Boolean(part));
  highlight(part);
}

let unfolded = [];
search.hidden = false;
box.addEventListener("input", filter);
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll("details:not([open])")];
  unfolded.forEach((fold) => (fold.open = true));
});
addEventListener("afterprint", () => unfolded.forEach((fold) => (fold.open = false)));
