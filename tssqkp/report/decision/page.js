const search = document.getElementById("search");
const [box, count] = search.children;
const rows = [...document.querySelectorAll(".list tbody tr")];
const plain = (text) => text.toLowerCase();
const names = rows.map((row) => plain([...row.querySelectorAll("td:first-child, .text")].map((cell) => cell.textContent).join("\n")));
let unfolded = [];

function unfold(all) {
  unfolded.forEach((fold) => (fold.open = false));
  unfolded = all ? [...document.querySelectorAll("details:not([open])")] : [];
  unfolded.forEach((fold) => (fold.open = true));
}

function highlight(found, wanted) {
  const ranges = [];
  for (const row of found.slice(0, 500)) {
    const texts = document.createTreeWalker(row, NodeFilter.SHOW_TEXT);
    for (let text; (text = texts.nextNode()); ) {
      const start = plain(text.data).indexOf(wanted);
      const ends = { startContainer: text, startOffset: start, endContainer: text, endOffset: start + wanted.length };
      if (start >= 0) ranges.push(new StaticRange(ends));
    }
  }
  CSS.highlights?.set("found", new Highlight(...ranges));
}

function filter() {
  const wanted = plain(box.value.trim());
  rows.forEach((row, index) => (row.hidden = !names[index].includes(wanted)));
  const found = wanted ? rows.filter((row) => !row.hidden) : [];
  count.textContent = wanted && `${found.length} ${found.length === 1 ? "row" : "rows"}`;
  document.body.classList.toggle("searching", Boolean(wanted));
  unfold(wanted);
  highlight(found, wanted);
}

search.hidden = false;
box.addEventListener("input", filter);
addEventListener("beforeprint", () => unfold(true));
addEventListener("afterprint", filter);
