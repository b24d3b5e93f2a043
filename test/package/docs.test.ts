import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { optionsPage } from "../../scripts/options-page.js";
import { launch, serveFolder } from "../support/browser.js";
import { runNode } from "../support/child.js";
import { userFolder } from "../support/data.js";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  "CHANGELOG.md",
  ...readdirSync("docs").flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];

function blocks(page, language) {
  return [...readFileSync(page, "utf8").matchAll(/^```(\w+)\n([\s\S]*?)^```/gm)].flatMap(([, own, code]) =>
    own === language ? code : [],
  );
}

/** The words of each shell line, but for npm's own commands. */
function commands(page) {
  return blocks(page, "sh")
    .flatMap((block) => block.trim().split("\n"))
    .filter((line) => !line.startsWith("npm "))
    .map((line) =>
      line
        .replace(/ +#.*/, "")
        .match(/'[^']*'|\S+/g)
        .map((word) => word.replaceAll("'", "")),
    );
}

async function runCommand([program, ...words], cwd, whileServing) {
  if (program === "cp") return writeFileSync(join(cwd, words[1]), readFileSync(join(cwd, words[0])));
  expect([program, words[0]]).toEqual(["npx", "dawnwood"]);
  const listens = /^(serve|playground)$/.test(words[1]) && !words.includes("--export");
  const run = runNode([resolve("dist/cli/main.js"), ...words.slice(1), ...(listens ? ["--port", "0"] : [])], { cwd });
  onTestFinished(() => run.child.kill("SIGKILL"));
  if (listens) {
    await vi.waitFor(() => expect(run.soFar.stdout).toContain("Listening"), { timeout: 30_000 });
    await whileServing(/http:\S+/.exec(run.soFar.stdout)[0]);
    run.child.kill();
  }
  const { status, stderr } = await run;
  expect(status, stderr).toBe(0);
}

test.each(PAGES.filter((page) => blocks(page, "js").length + commands(page).length > 0))(
  "the examples of %s run",
  async (page) => {
    const cwd = userFolder();
    const { status, stderr } = await runNode(["--input-type=module", "-e", blocks(page, "js").join("\n")], { cwd });
    expect([status, stderr]).toEqual([0, ""]);
    const requests = async (origin) => {
      for (const [, path, file] of blocks(page, "text")
        .join("")
        .matchAll(/^curl '?localhost:8080([^' ]+)'? --data-binary @(\S+)/gm))
        expect(
          (await fetch(new URL(path, origin), { method: "POST", body: readFileSync(join(cwd, file)) })).status,
        ).toBe(200);
    };
    for (const command of commands(page)) await runCommand(command, cwd, requests);
  },
);

test("the example of a plain page runs", async () => {
  const root = userFolder();
  writeFileSync(`${root}/index.html`, blocks("docs/browser.md", "html")[0]);
  const [browser, server] = await Promise.all([launch(false), serveFolder(root, false)]);
  onTestFinished(() => browser.close().then(server.close));
  const page = await browser.newPage();
  await page.goto(server.origin);
  expect(await page.textContent("output:not(:empty)")).toBe("large");
});

test("the page of options is what the tables give", () => {
  expect(readFileSync("docs/options.md", "utf8"), "run npm run docs").toBe(optionsPage);
});

test("every link leads to a file, and to a heading in it", () => {
  const anchors = (path) =>
    readFileSync(path, "utf8")
      .match(/(?<=^#+ ).*/gm)
      .map((title) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
  const broken = PAGES.flatMap((page) =>
    [...readFileSync(page, "utf8").matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, file, anchor]) => {
      const path = file ? join(dirname(page), file) : page;
      return existsSync(path) && (!anchor || anchors(path).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
