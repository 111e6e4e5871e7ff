//! A client's exchange with `treeq lsp`, over its standard input and output.

use std::io::BufReader;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value as Json, json};

use crate::support::{Folder, SHOP};

struct Client {
    server: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    folder: Folder,
    base: String,
}

impl Client {
    fn start() -> Client {
        let names = SHOP.map(|(name, _)| format!("größe 1/{name}"));
        let files: Vec<_> = names.iter().zip(SHOP).map(|(name, (_, text))| (name.as_str(), text)).collect();
        let folder = Folder::with(&files);
        let mut command = Command::new(env!("CARGO_BIN_EXE_treeq"));
        let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let input = server.stdin.take().unwrap();
        let output = BufReader::new(server.stdout.take().unwrap());
        let base = format!("file://{}/gr%C3%B6%C3%9Fe%201", folder.path().display());
        let mut client = Client { server, input, output, folder, base };
        assert_eq!(
            client.request("initialize", json!({ "capabilities": {} })).unwrap()["capabilities"]["hoverProvider"],
            true
        );
        Message::from(Notification::new("initialized".into(), json!({}))).write(&mut client.input).unwrap();
        assert_eq!(client.notify("didOpen", json!({})), json!([]));
        client
    }

    fn request(&mut self, method: &str, params: Json) -> Result<Json, i32> {
        Message::from(Request::new(1.into(), method.into(), params)).write(&mut self.input).unwrap();
        let Some(Message::Response(response)) = Message::read(&mut self.output).unwrap() else { panic!("no response") };
        response.response_result.map_err(|error| error.code)
    }

    /// Gives the diagnostics that follow.
    fn notify(&mut self, method: &str, mut params: Json) -> Json {
        params["textDocument"] = json!({ "uri": format!("{}/unsaved.tq", self.base), "text": "" });
        Message::from(Notification::new(format!("textDocument/{method}"), params)).write(&mut self.input).unwrap();
        let Some(Message::Notification(published)) = Message::read(&mut self.output).unwrap() else { panic!("silent") };
        published.params["diagnostics"].clone()
    }

    /// Makes this the second line, after an import.
    fn write(&mut self, line: &str) -> Json {
        self.notify("didChange", json!({ "contentChanges": [{ "text": format!("import 'schema.tq'\r\n{line}") }] }))
    }

    /// Writes a line, and asks about the place of the `^` in it.
    fn ask(&mut self, method: &str, line: &str) -> Json {
        self.write(&line.replace('^', ""));
        let position = json!({ "line": 1, "character": line.split('^').next().unwrap().encode_utf16().count() });
        let params = json!({ "textDocument": { "uri": format!("{}/unsaved.tq", self.base) }, "position": position });
        self.request(&format!("textDocument/{method}"), params).unwrap()
    }

    /// Without functions and keywords.
    fn names(&mut self, line: &str) -> String {
        let items = self.ask("completion", line);
        let names = items.as_array().unwrap().iter().filter(|item| item["kind"] == 5 || item["kind"] == 6);
        names.map(|item| item["label"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    }

    fn stop(mut self) {
        assert_eq!(self.request("shutdown", Json::Null), Ok(Json::Null));
        Message::from(Notification::new("exit".into(), Json::Null)).write(&mut self.input).unwrap();
        assert!(self.server.wait().unwrap().success());
    }
}

fn range(line: usize, start: usize, end: usize) -> Json {
    json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": end } })
}

#[test]
fn diagnostics_follow_the_text_and_count_utf16_units() {
    let mut client = Client::start();
    let wrong = client.write("query q = select '😀', Größ from Sale");
    assert_eq!(wrong[0]["range"], range(1, 23, 27));
    assert!(wrong[0]["message"].as_str().unwrap().contains("did you mean `Größe`?"), "{wrong}");
    assert_eq!(client.write("query q = select '😀', Größe from Sale"), json!([]));

    std::fs::write(client.folder.path().join("größe 1/schema.tq"), "let a = (").unwrap();
    let imported = client.notify("didSave", json!({}));
    assert_eq!(imported[0]["range"], range(0, 7, 18));
    assert_eq!(imported[0]["relatedInformation"][0]["location"]["uri"], format!("{}/schema.tq", client.base));
    assert_eq!(client.notify("didClose", json!({})), json!([]));
    client.stop();
}

#[test]
fn completion_offers_what_can_be_read_at_the_node() {
    let mut client = Client::start();
    assert_eq!(client.names("query q = select '😀', ^ from Shop"), "City Country Rent Shop least total");
    assert_eq!(client.names("query q = select Shop from Shop where (Re^"), "City Country Rent Shop least");
    assert_eq!(client.names("query q = select max(Buyer.^ from Sale"), "Buyer City Country");
    assert_eq!(client.names("query q = select ^ from sales"), "Buyer City Größe Sale Shop double least total");
    assert_eq!(
        client.names("query q on Sale = case when ^"),
        "Buyer Buyer.City Shop.City Buyer.City.Country Shop.City.Country Größe Rent Sale Shop double least"
    );
    assert_eq!(client.names("query q = select 1 from ^"), "Buyer City Sale Shop answer cities q sales shops");
    assert_eq!(client.names("query q = select Nothing, Shop.^"), "City Country Rent Shop");
    assert_eq!(client.names("query q = 'in a ^ string'"), "");
    assert_eq!(client.ask("completion", "query ö = Grö^ß")[0]["textEdit"]["range"], range(1, 10, 14));
    client.stop();
}

#[test]
fn hover_and_definition_tell_what_a_name_resolved_to() {
    let mut client = Client::start();
    let hover = client.ask("hover", "query q = select '😀', Re^nt from Sale");
    assert_eq!(hover["contents"]["value"], "Rent: decimal\nread at Sale\npath: Shop.Rent");
    let hover = client.ask("hover", "query q = dou^ble");
    assert_eq!(hover["contents"]["value"], "double: int\nsource: Sale\n\nlet double = 2 * Größe");
    assert_eq!(client.ask("hover", "query^ q = 1"), Json::Null);
    let target = client.ask("definition", "query q = select '😀', ^Größe from Sale");
    assert_eq!(target, json!({ "uri": format!("{}/schema.tq", client.base), "range": range(0, 59, 64) }));
    client.stop();
}

#[test]
fn formats_and_survives_wrong_requests() {
    let mut client = Client::start();
    let edits = client.ask("formatting", "let  é='😀'");
    assert_eq!(edits[0]["newText"], "import 'schema.tq'\r\nlet é = '😀'\r\n");
    assert_eq!(edits[0]["range"]["end"], json!({ "line": 1, "character": 11 }));
    assert_eq!(client.ask("formatting", "let ="), Json::Null);
    assert_eq!(client.request("textDocument/rename", json!({})), Err(-32601));
    assert_eq!(client.request("textDocument/hover", json!({ "textDocument": 3 })), Err(-32602));
    client.stop();
}
