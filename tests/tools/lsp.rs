//! A client's exchange with `treeq lsp`, over its standard input and output.

use std::io::{BufReader, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value as Json, json};

use crate::support::{Folder, SHOP};

const INVALID_REQUEST: i32 = -32600;
const METHOD_NOT_FOUND: i32 = -32601;
const INVALID_PARAMS: i32 = -32602;
const NOT_INITIALIZED: i32 = -32002;

struct Client {
    server: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    folder: Folder,
    /// The URI of the folder that holds the schema, which is also the server's working folder.
    base: String,
    /// The document that the methods below are about.
    uri: String,
}

impl Client {
    /// Starts a server, and sends it nothing.
    fn spawn() -> Client {
        let names = SHOP.map(|(name, _)| format!("größe 1/{name}"));
        let files: Vec<_> = names.iter().zip(SHOP).map(|(name, (_, text))| (name.as_str(), text)).collect();
        let folder = Folder::with(&files);
        let root = folder.path().canonicalize().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_treeq"));
        command.arg("lsp").current_dir(root.join("größe 1"));
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let input = server.stdin.take().unwrap();
        let output = BufReader::new(server.stdout.take().unwrap());
        let base = format!("file://{}/gr%C3%B6%C3%9Fe%201", root.display());
        let uri = format!("{base}/unsaved.tq");
        Client { server, input, output, folder, base, uri }
    }

    /// Starts a server, and opens an empty document.
    fn start() -> Client {
        let mut client = Client::spawn();
        client.initialize();
        assert_eq!(client.open(""), json!([]));
        client
    }

    fn initialize(&mut self) {
        let result = self.request("initialize", json!({ "capabilities": {} })).unwrap();
        assert_eq!(result["capabilities"]["hoverProvider"], true);
        self.send("initialized", json!({}));
    }

    fn request(&mut self, method: &str, params: Json) -> Result<Json, i32> {
        Message::from(Request::new(1.into(), method.into(), params)).write(&mut self.input).unwrap();
        let Some(Message::Response(response)) = Message::read(&mut self.output).unwrap() else { panic!("no response") };
        response.response_result.map_err(|error| error.code)
    }

    fn send(&mut self, method: &str, params: Json) {
        Message::from(Notification::new(method.into(), params)).write(&mut self.input).unwrap();
    }

    /// Waits for diagnostics, which must be for the document as this client spells it.
    fn published(&mut self) -> Json {
        let Some(Message::Notification(published)) = Message::read(&mut self.output).unwrap() else { panic!("silent") };
        assert_eq!(published.params["uri"], self.uri);
        published.params
    }

    /// Gives the diagnostics that follow.
    fn notify(&mut self, method: &str, mut params: Json) -> Json {
        params["textDocument"]["uri"] = json!(self.uri);
        self.send(&format!("textDocument/{method}"), params);
        self.published()["diagnostics"].clone()
    }

    fn open(&mut self, text: &str) -> Json {
        self.notify("didOpen", json!({ "textDocument": { "languageId": "treeq", "version": 1, "text": text } }))
    }

    /// Makes this the second line, after an import.
    fn write(&mut self, line: &str) -> Json {
        self.notify("didChange", json!({ "contentChanges": [{ "text": format!("import 'schema.tq'\r\n{line}") }] }))
    }

    fn ask_at(&mut self, method: &str, line: usize, character: usize) -> Result<Json, i32> {
        let position = json!({ "line": line, "character": character });
        let params = json!({ "textDocument": { "uri": self.uri }, "position": position });
        self.request(&format!("textDocument/{method}"), params)
    }

    /// Writes a line, and asks about the place of the `^` in it.
    fn ask(&mut self, method: &str, line: &str) -> Json {
        self.write(&line.replace('^', ""));
        self.ask_at(method, 1, line.split('^').next().unwrap().encode_utf16().count()).unwrap()
    }

    /// Without functions and keywords.
    fn names(&mut self, line: &str) -> String {
        let items = self.ask("completion", line);
        let names = items.as_array().unwrap().iter().filter(|item| item["kind"] == 5 || item["kind"] == 6);
        names.map(|item| item["label"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    }

    /// Closes the server's input, and gives its exit status and its log. It must have nothing more to say.
    fn end(mut self) -> (Option<i32>, String) {
        drop(self.input);
        let mut rest = String::new();
        self.output.read_to_string(&mut rest).unwrap();
        assert_eq!(rest, "");
        let output = self.server.wait_with_output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    }

    /// Gives the server's log.
    fn stop(mut self) -> String {
        assert_eq!(self.request("shutdown", Json::Null), Ok(Json::Null));
        self.send("exit", Json::Null);
        let (status, log) = self.end();
        assert_eq!(status, Some(0), "{log}");
        log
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
    assert_eq!(wrong[0]["code"], "unknown-name");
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
    assert_eq!(
        client.names("query q = select ^ from sales"),
        "Buyer City Buyer.City.Country Shop.City.Country Größe Rent Sale Shop double least total"
    );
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
fn formatting_replaces_the_whole_text() {
    let mut client = Client::start();
    let edits = client.ask("formatting", "let  é='😀'");
    assert_eq!(edits[0]["newText"], "import 'schema.tq'\r\nlet é = '😀'\r\n");
    assert_eq!(edits[0]["range"]["end"], json!({ "line": 1, "character": 11 }));
    assert_eq!(client.ask("formatting", "let ="), Json::Null);
    client.stop();
}

/// Only a least delay is asserted, and a busy machine can only lengthen it.
#[test]
fn diagnostics_wait_for_typing_to_stop() {
    let mut client = Client::start();
    let mut sent = Vec::new();
    for version in 0..20 {
        let document = json!({ "uri": client.uri, "version": version });
        let changes = json!([{ "text": format!("query q = Missing{version}") }]);
        sent.push(Instant::now());
        client.send("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }));
    }
    loop {
        let published = client.published();
        let version = published["version"].as_u64().unwrap() as usize;
        assert!(sent[version].elapsed() >= Duration::from_millis(200));
        assert!(published["diagnostics"][0]["message"].as_str().unwrap().contains(&format!("`Missing{version}`")));
        if version == sent.len() - 1 {
            break;
        }
    }
    client.stop();
}

#[test]
fn a_change_to_a_range_keeps_the_rest() {
    let mut client = Client::start();
    assert_eq!(client.write("query q = select '😀', Größ from Sale").as_array().unwrap().len(), 1);
    let changes = json!([{ "range": range(1, 27, 27), "text": "e" }, { "range": range(1, 6, 7), "text": "sizes" }]);
    assert_eq!(client.notify("didChange", json!({ "contentChanges": changes })), json!([]));
    assert_eq!(client.ask_at("hover", 1, 28).unwrap()["range"], range(1, 27, 32));
    client.stop();
}

const USES_THE_SCHEMA: &str = "import 'schema.tq'\nlet a = Rent\nquery q = a";

#[test]
fn every_spelling_of_a_file_finds_its_imports_and_is_answered_in_kind() {
    let mut client = Client::spawn();
    client.initialize();
    let escaped = client.base.strip_prefix("file://").unwrap().to_string();
    let unescaped = escaped.replace("gr%C3%B6%C3%9Fe%201", "größe 1");
    // The server's working folder has the schema too, so it must be told from the folder in the URI.
    std::fs::create_dir(client.folder.path().join("größe 1/in")).unwrap();
    for uri in [
        format!("file:{escaped}/in/a.tq"),
        format!("file://localhost{escaped}/in/a.tq"),
        format!("FILE://{}/in/%61.tq", escaped.replace("%C3", "%c3")),
        format!("file://{unescaped}/in/a.tq"),
    ] {
        client.uri = uri;
        assert_eq!(client.open(&USES_THE_SCHEMA.replace("schema", "../schema")), json!([]), "{}", client.uri);
        assert_eq!(client.ask_at("definition", 2, 10).unwrap()["uri"], client.uri);
        assert_eq!(client.ask_at("definition", 1, 9).unwrap()["uri"], format!("{}/schema.tq", client.base));
        assert_eq!(client.notify("didClose", json!({})), json!([]));
    }
    client.stop();
}

#[test]
fn an_open_import_is_named_as_the_client_spelt_it() {
    let mut client = Client::start();
    client.open(USES_THE_SCHEMA);
    let importer = client.uri.clone();
    let schema = format!("{}/schema.tq", client.base.replace("file://", "file:"));
    client.uri = schema.clone();
    client.open(SHOP[0].1);
    client.uri = importer.replace("file://", "file://localhost");
    assert_eq!(client.ask_at("definition", 0, 9).unwrap()["uri"], schema);
    assert_eq!(client.ask_at("definition", 1, 9).unwrap()["uri"], schema);
    client.stop();
}

#[test]
fn a_document_that_is_not_a_file_starts_at_the_working_folder() {
    let mut client = Client::start();
    for uri in ["untitled:Untitled-1", "untitled:Untitled-2", "git:/elsewhere/a.tq?ref=HEAD"] {
        client.uri = uri.into();
        assert_eq!(client.open(USES_THE_SCHEMA), json!([]), "{uri}");
        assert_eq!(client.ask_at("definition", 2, 10).unwrap()["uri"], uri);
        assert_eq!(client.ask_at("definition", 1, 9).unwrap()["uri"], format!("{}/schema.tq", client.base));
    }
    client.stop();
}

#[test]
fn a_drive_letter_is_the_same_with_its_colon_escaped() {
    let mut client = Client::start();
    let opened = "file:///c%3A/reports/a.tq";
    client.uri = opened.into();
    assert_eq!(client.open("let a = 1\nquery q = a"), json!([]));
    client.uri = "file:///c:/reports/a.tq".into();
    assert_eq!(client.ask_at("definition", 1, 10).unwrap()["uri"], opened);
    client.stop();
}

#[test]
fn wrong_messages_are_refused_and_the_server_goes_on() {
    let mut client = Client::start();
    for method in ["textDocument/rename", "$/anything"] {
        assert_eq!(client.request(method, json!({})), Err(METHOD_NOT_FOUND));
    }
    assert_eq!(client.request("initialize", json!({ "capabilities": {} })), Err(INVALID_REQUEST));
    let start = json!({ "line": 0, "character": 0 });
    let malformed = [
        Json::Null,
        json!([1]),
        json!({ "textDocument": 3 }),
        json!({ "textDocument": { "uri": "no scheme" }, "position": start }),
        json!({ "textDocument": { "uri": "file:///not/open.tq" }, "position": start }),
    ];
    for params in &malformed {
        for method in ["completion", "hover", "definition", "formatting"] {
            let result = client.request(&format!("textDocument/{method}"), params.clone());
            assert_eq!(result, Err(INVALID_PARAMS), "{method} {params}");
        }
        for method in ["didOpen", "didChange", "didClose", "unheardOf"] {
            client.send(&format!("textDocument/{method}"), params.clone());
        }
    }
    for position in [Json::Null, json!({ "line": -1, "character": 0 })] {
        let params = json!({ "textDocument": { "uri": client.uri }, "position": position });
        assert_eq!(client.request("textDocument/hover", params), Err(INVALID_PARAMS));
    }
    assert_eq!(client.ask_at("hover", 99, 99), Ok(Json::Null));
    let log = client.stop();
    assert_eq!(log.matches("ignored textDocument/did").count(), 3 * malformed.len(), "{log}");
}

#[test]
fn nothing_is_done_before_initialize() {
    let mut client = Client::spawn();
    client.send("textDocument/didOpen", json!({ "textDocument": { "uri": client.uri, "text": "let" } }));
    assert_eq!(client.ask_at("hover", 0, 0), Err(NOT_INITIALIZED));
    assert_eq!(client.request("shutdown", Json::Null), Err(NOT_INITIALIZED));
    client.initialize();
    assert_eq!(client.ask_at("hover", 0, 0), Err(INVALID_PARAMS));
    client.stop();
}

#[test]
fn after_shutdown_requests_are_refused_until_exit() {
    let mut client = Client::start();
    assert_eq!(client.request("shutdown", Json::Null), Ok(Json::Null));
    client.send("textDocument/didOpen", json!({ "textDocument": { "uri": client.uri, "text": "let" } }));
    assert_eq!(client.ask_at("hover", 0, 0), Err(INVALID_REQUEST));
    for method in ["shutdown", "initialize", "unheardOf"] {
        assert_eq!(client.request(method, Json::Null), Err(INVALID_REQUEST));
    }
    client.send("exit", Json::Null);
    assert_eq!(client.end(), (Some(0), String::new()));
}

#[test]
fn any_other_ending_is_a_failure() {
    let fails = |client: Client, words: &str| {
        let (status, log) = client.end();
        assert_eq!(status, Some(1), "{log}");
        assert!(log.contains(words), "{log}");
    };
    for mut client in [Client::spawn(), Client::start()] {
        client.send("exit", Json::Null);
        fails(client, "`exit` without `shutdown`");
    }
    fails(Client::start(), "left without sending `exit`");
    let mut client = Client::start();
    client.input.write_all(b"Content-Length: 1\r\n\r\n{").unwrap();
    fails(client, "malformed");
}
