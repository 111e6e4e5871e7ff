const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: "treeq", args: ["lsp"] };
  client = new LanguageClient("treeq", server, { documentSelector: [{ language: "treeq" }] });
  return client.start();
};

exports.deactivate = () => client?.stop();
