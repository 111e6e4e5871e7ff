//! The language server: the protocol's messages, and the documents that are open.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::document::Document;
use super::position::Position;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::source::Sources;

/// Sources stay open while someone types, and are opened anew after a pause, when the data may have changed.
const PAUSE: Duration = Duration::from_secs(5);

/// The parts that this server reads of any message's parameters.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Params {
    text_document: TextDocument,
    position: Option<Position>,
    #[serde(default)]
    content_changes: Vec<Change>,
}

#[derive(Deserialize)]
struct TextDocument {
    uri: String,
    text: Option<String>,
}

#[derive(Deserialize)]
struct Change {
    text: String,
}

#[derive(Default)]
struct Server {
    texts: BTreeMap<String, String>,
    /// The documents whose diagnostics are out of date.
    stale: BTreeSet<String>,
    sources: Sources,
}

/// Serves one client on standard input and output, until it says to stop.
pub fn serve() -> Result<(), Diagnostic> {
    let (connection, threads) = Connection::stdio();
    let failed = |error: Box<dyn std::error::Error>| {
        Diagnostic::error(Code::Io, format!("the language server stopped: {error}"))
    };
    converse(&connection).map_err(failed)?;
    drop(connection);
    threads.join().map_err(|error| failed(error.into()))
}

fn converse(connection: &Connection) -> Result<(), Box<dyn std::error::Error>> {
    let capabilities = json!({
        "textDocumentSync": { "openClose": true, "change": 1, "save": true },
        "completionProvider": { "triggerCharacters": ["."] },
        "hoverProvider": true,
        "definitionProvider": true,
        "documentFormattingProvider": true,
    });
    connection.initialize(capabilities)?;
    let mut server = Server::default();
    let mut idle_since = Instant::now();
    for message in &connection.receiver {
        if idle_since.elapsed() > PAUSE {
            server.sources = Sources::default();
        }
        match message {
            Message::Request(request) if connection.handle_shutdown(&request)? => return Ok(()),
            Message::Request(request) => connection.sender.send(server.respond(request).into())?,
            Message::Notification(notification) => server.note(notification),
            Message::Response(_) => {}
        }
        // Keystrokes that are already waiting would make these out of date.
        while connection.receiver.is_empty()
            && let Some(uri) = server.stale.pop_first()
        {
            let diagnostics = server.document(&uri).map(|document| document.diagnostics()).unwrap_or_default();
            let params = json!({ "uri": uri, "diagnostics": diagnostics });
            connection.sender.send(Notification::new("textDocument/publishDiagnostics".into(), params).into())?;
        }
        idle_since = Instant::now();
    }
    Err("its client left without shutting it down, or sent something that is not the protocol".into())
}

impl Server {
    fn document<'a>(&'a self, uri: &'a str) -> Option<Document<'a>> {
        Some(Document { uri, text: self.texts.get(uri)?, sources: &self.sources })
    }

    fn note(&mut self, Notification { method, params }: Notification) {
        let Ok(Params { text_document, mut content_changes, .. }) = serde_json::from_value(params) else { return };
        let TextDocument { uri, text } = text_document;
        match method.as_str() {
            "textDocument/didOpen" | "textDocument/didChange" => {
                let text = content_changes.pop().map(|change| change.text).or(text);
                self.texts.extend(text.map(|text| (uri.clone(), text)));
            }
            "textDocument/didClose" => drop(self.texts.remove(&uri)),
            // Imports are read from the disk, so any other document may be affected.
            "textDocument/didSave" => {
                self.stale.extend(self.texts.keys().cloned());
                self.sources = Sources::default();
            }
            _ => return,
        }
        self.stale.insert(uri);
    }

    fn respond(&self, Request { id, method, params }: Request) -> Response {
        let answer: fn(&Document, usize) -> Json = match method.as_str() {
            "textDocument/completion" => |document, at| document.completions(at),
            "textDocument/hover" => |document, at| document.hover(at).into(),
            "textDocument/definition" => |document, at| document.definition(at).into(),
            "textDocument/formatting" => |document, _| document.formatting().into(),
            _ => return Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("{method} is not supported")),
        };
        let result = serde_json::from_value(params).map_err(|error| error.to_string()).and_then(|params: Params| {
            let uri = &params.text_document.uri;
            let document = self.document(uri).ok_or_else(|| format!("{uri} is not open"))?;
            Ok(answer(&document, params.position.map_or(0, |position| position.offset(document.text))))
        });
        match result {
            Ok(result) => Response::new_ok(id, result),
            Err(message) => Response::new_err(id, ErrorCode::InvalidParams as i32, message),
        }
    }
}
