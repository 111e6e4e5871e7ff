// Runs the TextMate grammar in the engine that VS Code uses.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";

const read = (path) => readFileSync(new URL(path, import.meta.url));
await oniguruma.loadWASM(read("node_modules/vscode-oniguruma/release/onig.wasm"));
const registry = new textmate.Registry({
  onigLib: Promise.resolve(oniguruma),
  loadGrammar: async () => JSON.parse(read("../../../editors/vscode/treeq.tmLanguage.json")),
});
const grammar = await registry.loadGrammar("source.treeq");

function scopes(line) {
  const { tokens } = grammar.tokenizeLine(line, textmate.INITIAL);
  const named = tokens.filter(({ scopes }) => scopes.length > 1);
  return named.map((token) => `${line.slice(token.startIndex, token.endIndex)}:${token.scopes.at(-1).split(".")[0]}`).join(" ");
}

test("keywords have two spellings, and names any script", () => {
  assert.equal(
    scopes("query größe = SELECT Order, éand, sum(x1) from From order by 1.5 # why"),
    "query:storage größe:entity =:keyword SELECT:keyword Order:variable éand:variable sum:support x1:variable " +
      "from:keyword From:variable order by:keyword 1.5:constant # why:comment",
  );
});

test("quotes hide what is in them, and a backslash is ordinary", () => {
  assert.equal(
    scopes("'a''#\\' ∘ `from` \"\" σ"),
    "':string a:string '':constant #\\:string ':string ∘:keyword `from`:variable \":string \":string σ:constant",
  );
});
