// Opens `treeq run --format html` in Chromium. TREEQ and CHROMIUM name the programs; SCREENSHOTS keeps pictures.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const root = fileURLToPath(new URL("../../..", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "treeq-page-"));
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic"],
});
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

function write(name, text) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

/** Runs `check` on a file's page, which must raise no error and ask for nothing but itself. */
async function onPage(file, options, check) {
  const treeq = process.env.TREEQ ?? join(root, "target/debug/treeq");
  const html = execFileSync(treeq, ["run", file, "--format", "html"], { maxBuffer: Infinity });
  const url = pathToFileURL(write("page.html", html)).href;
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, ...options });
  page.setDefaultTimeout(120_000);
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => problems.push(message.text()));
  page.on("request", (request) => request.url() === url || problems.push(request.url()));
  await page.goto(url);
  const picture = async (name, fullPage = true) => {
    if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage });
  };
  await check(page, picture);
  await page.close();
  assert.deepEqual(problems, []);
}

const column = (page, part, place) => page.locator(`#part-${part} td:nth-child(${place})`).allTextContents();

async function sort(page, part, name) {
  await page.locator(`#part-${part}`).getByRole("button", { name: `Sort by ${name}`, exact: true }).click();
  await page.waitForSelector(`#part-${part} tbody[aria-busy=false]`);
}

const shop = write(
  "shop.tq",
  `import "${join(root, "examples/bikes/schema.tq")}"
query totals = select revenue, count(*) as sales, avg(Units) as units_per_sale from Sale
query by_country = select Country, revenue, 100 * revenue / revenue over () as percent from Sale
query by_month = select year(Date), month(Date), Category, revenue from Sale
query by_day = select Date, sum(Units) as units from Sale
query against_average = (Shop, amount, avg) - (all, amount, avg)
query nothing = select Sale, Units from Sale where Units < 0
`,
);

for (const [name, options] of Object.entries({
  light: {},
  dark: { colorScheme: "dark" },
  narrow: { viewport: { width: 360, height: 700 } },
})) {
  test(`each shape gets its chart: ${name}`, () =>
    onPage(shop, options, async (page, picture) => {
      const parts = ["#part-0 .tiles", "#part-1 .bar", "#part-2 .legend", "#part-3 .plot path", "#part-4 .bar.negative"];
      for (const part of [...parts, "#part-6 .diagram rect", "#part-7 .diagram rect"]) await page.waitForSelector(part);
      assert.equal(await page.textContent("#part-5 .pager"), "0 rows");
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "it scrolls sideways");
      const red = await page.evaluate(() => getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]);
      assert.equal(red < 128, name === "dark");
      await picture(name);
    }));
}

test("the keyboard opens a definition, sorts and turns pages", () =>
  onPage(shop, {}, async (page, picture) => {
    const tabTo = async (selector) => {
      for (let presses = 0; presses < 80; presses++) {
        await page.keyboard.press("Tab");
        if (await page.evaluate((selector) => document.activeElement.matches(selector), selector)) return;
      }
      assert.fail(`Tab does not reach ${selector}`);
    };
    await tabTo("#part-1 th:nth-child(3) .name");
    await page.keyboard.press("Enter");
    assert.equal(await page.textContent("#part-1 .definition code"), "100 * revenue / revenue over ()");
    for (const key of ["Tab", "Space", "Space"]) await page.keyboard.press(key);
    await page.waitForSelector("#part-1 tbody[aria-busy=false]");
    const percents = (await column(page, 1, 3)).map(Number);
    assert.deepEqual(percents, percents.toSorted((a, b) => b - a));
    await picture("keyboard", false);
    await tabTo("#part-3 .pager button:nth-of-type(3)");
    await page.keyboard.press("Enter");
    assert.match(await page.textContent("#part-3 .pager span"), /^11–20 of/);
  }));

test("markup in data and in names stays text, and numbers keep their digits", () => {
  const texts = ["</script><b id=made>bold</b>", "<!--<script>", "<img id=made src=x>", "&amp; 'a' \"b\"", "～", "😀"];
  const amounts = ["9007199254740993.01", "9007199254740993.00", "-10.50", "9.00", "", "100.00"];
  const rows = texts.map((text, row) => `"${text.replaceAll('"', '""')}",${amounts[row]}`);
  write("markup.csv", ["Name,Amount", ...rows].join("\n"));
  const program = `tree \`<b id=made>t\` = Name from "markup.csv" { \`</svg><b id=made>\`(Amount) }
query \`</h2><b id=made>\` = select Name, sum(\`</svg><b id=made>\`) as \`<i id=made>\` from Name # </pre>`;
  return onPage(write("<b id=made>.tq", program), {}, async (page, picture) => {
    await page.click("th:nth-child(2) .name");
    await page.click("summary");
    assert.equal(await page.locator("#made").count(), 0);
    assert.equal(await page.textContent("#part-0 h2"), "</h2><b id=made>");
    const written = await column(page, 0, 1);
    assert.deepEqual(written.toSorted(), texts.toSorted());
    await sort(page, 0, "Name");
    assert.deepEqual(await column(page, 0, 1), written, "text is ordered as treeq orders it");
    await sort(page, 0, "<i id=made>");
    const ascending = ["-10.50", "9.00", "100.00", "9,007,199,254,740,993.00", "9,007,199,254,740,993.01", "null"];
    assert.deepEqual(await column(page, 0, 2), ascending);
    await picture("markup");
  });
});

test("a large answer is whole, and the page draws while it is sorted", () => {
  const length = 200_000;
  write("large.csv", ["Id,Size", ...Array.from({ length }, (_, id) => `${id},${(id * 7919) % length}`)].join("\n"));
  const program = `tree t = Id from "large.csv" { Size } query large = select Id, Size from Id`;
  return onPage(write("large.tq", program), {}, async (page, picture) => {
    assert.equal(await page.locator("tbody tr").count(), 25);
    const drewWhileBusy = page.evaluate(
      () =>
        new Promise((done) => {
          const body = document.querySelector("tbody");
          const frame = () => (body.ariaBusy ? done(body.ariaBusy === "true") : requestAnimationFrame(frame));
          frame();
        }),
    );
    await sort(page, 0, "Size");
    assert.ok(await drewWhileBusy);
    assert.deepEqual((await column(page, 0, 2)).slice(0, 3), ["0", "1", "2"]);
    await page.getByRole("button", { name: "Last" }).click();
    assert.equal((await column(page, 0, 2)).at(-1), "199,999");
    await picture("large", false);
  });
});
