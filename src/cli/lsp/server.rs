//! The server's state, and what each message does to it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{
    DidChangeTextDocument, DidCloseTextDocument, DidOpenTextDocument, DidSaveTextDocument, Exit, Notification as _,
    PublishDiagnostics,
};
use lsp_types::request::{Completion, Formatting, GotoDefinition, HoverRequest, Initialize, Request as _, Shutdown};
use lsp_types::{
    CompletionOptions, DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams,
    DocumentFormattingParams, FormattingOptions, InitializeResult, OneOf, PublishDiagnosticsParams, ServerCapabilities,
    ServerInfo, TextDocumentPositionParams, TextDocumentSyncKind, TextDocumentSyncOptions,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use url::Url;

use super::document::Document;
use super::position::offset;
use super::uri::canonical;
use crate::cli::console;
use crate::source::Sources;

/// A changed document is checked once typing has stopped for this long.
const DEBOUNCE: Duration = Duration::from_millis(200);

/// Sources stay open while someone types. After a pause this long they are reopened, as the data may have changed.
const REOPEN_SOURCES_AFTER: Duration = Duration::from_secs(5);

pub struct Server {
    phase: Phase,
    /// Keyed by canonical URI.
    documents: BTreeMap<Url, OpenDocument>,
    sources: Sources,
    last_active: Instant,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Uninitialized,
    Running,
    ShutDown,
}

struct OpenDocument {
    /// The URI as the client spelt it. Clients match replies to documents by this text, which `Url` would normalise.
    spelling: String,
    text: String,
    version: i32,
    /// When to publish its diagnostics, if they are out of date.
    check_at: Option<Instant>,
}

/// Why a message was not carried out.
struct Rejection {
    code: ErrorCode,
    message: String,
}

impl Rejection {
    fn new(code: ErrorCode, message: impl Into<String>) -> Rejection {
        Rejection { code, message: message.into() }
    }

    fn not_open(uri: &Url) -> Rejection {
        Rejection::new(ErrorCode::InvalidParams, format!("{uri} is not open"))
    }
}

pub fn is_exit(notification: &Notification) -> bool {
    notification.method == Exit::METHOD
}

impl Server {
    pub fn new() -> Server {
        Server {
            phase: Phase::Uninitialized,
            documents: BTreeMap::new(),
            sources: Sources::default(),
            last_active: Instant::now(),
        }
    }

    pub fn is_shut_down(&self) -> bool {
        self.phase == Phase::ShutDown
    }

    pub fn respond(&mut self, request: Request) -> Message {
        self.reopen_sources_after_pause();
        let response = match self.answer(&request.method, request.params) {
            Ok(mut result) => {
                self.respell_uris(&mut result);
                Response::new_ok(request.id, result)
            }
            Err(rejection) => Response::new_err(request.id, rejection.code as i32, rejection.message),
        };
        self.last_active = Instant::now();
        response.into()
    }

    fn answer(&mut self, method: &str, params: Json) -> Result<Json, Rejection> {
        match (self.phase, method) {
            (Phase::Uninitialized, Initialize::METHOD) => {
                self.phase = Phase::Running;
                Ok(to_json(introduction()))
            }
            (Phase::Uninitialized, _) => {
                Err(Rejection::new(ErrorCode::ServerNotInitialized, "send `initialize` first"))
            }
            (Phase::ShutDown, _) => Err(Rejection::new(ErrorCode::InvalidRequest, "the server is shut down")),
            (Phase::Running, Initialize::METHOD) => {
                Err(Rejection::new(ErrorCode::InvalidRequest, "the server is already initialized"))
            }
            (Phase::Running, Shutdown::METHOD) => {
                self.phase = Phase::ShutDown;
                self.documents.clear();
                Ok(Json::Null)
            }
            (Phase::Running, Completion::METHOD) => {
                let (document, at) = self.place(params)?;
                Ok(to_json(document.completions(at)))
            }
            (Phase::Running, HoverRequest::METHOD) => {
                let (document, at) = self.place(params)?;
                Ok(to_json(document.hover(at)))
            }
            (Phase::Running, GotoDefinition::METHOD) => {
                let (document, at) = self.place(params)?;
                Ok(to_json(document.definition(at)))
            }
            (Phase::Running, Formatting::METHOD) => {
                let params: DocumentFormattingParams = parse(params)?;
                Ok(to_json(self.document(&params.text_document.uri)?.formatting()))
            }
            (Phase::Running, _) => Err(Rejection::new(ErrorCode::MethodNotFound, format!("{method} is not supported"))),
        }
    }

    /// A notification has no response, so a wrong one is reported on standard error, which editors keep as a log.
    pub fn notify(&mut self, notification: Notification) -> Option<Message> {
        if self.phase != Phase::Running {
            return None;
        }
        self.reopen_sources_after_pause();
        self.last_active = Instant::now();
        self.apply(&notification.method, notification.params).unwrap_or_else(|rejection| {
            console::remark(&format!("ignored {}: {}\n", notification.method, rejection.message));
            None
        })
    }

    fn apply(&mut self, method: &str, params: Json) -> Result<Option<Message>, Rejection> {
        match method {
            DidOpenTextDocument::METHOD => {
                let spelling = params["textDocument"]["uri"].as_str().unwrap_or_default().to_string();
                self.open(parse(params)?, spelling);
            }
            DidChangeTextDocument::METHOD => self.change(parse(params)?)?,
            DidSaveTextDocument::METHOD => self.check_all_again(),
            DidCloseTextDocument::METHOD => return self.close(parse(params)?).map(Some),
            _ => {}
        }
        Ok(None)
    }

    fn open(&mut self, params: DidOpenTextDocumentParams, spelling: String) {
        let item = params.text_document;
        let document =
            OpenDocument { spelling, text: item.text, version: item.version, check_at: Some(Instant::now()) };
        self.documents.insert(canonical(&item.uri), document);
    }

    fn change(&mut self, params: DidChangeTextDocumentParams) -> Result<(), Rejection> {
        let uri = &params.text_document.uri;
        let document = self.documents.get_mut(&canonical(uri)).ok_or_else(|| Rejection::not_open(uri))?;
        for change in params.content_changes {
            match change.range {
                Some(range) => {
                    let start = offset(&document.text, range.start);
                    let end = offset(&document.text, range.end).max(start);
                    document.text.replace_range(start..end, &change.text);
                }
                None => document.text = change.text,
            }
        }
        document.version = params.text_document.version;
        document.check_at = Some(Instant::now() + DEBOUNCE);
        Ok(())
    }

    /// Imports are read from the disk, so saving one document may affect any other.
    fn check_all_again(&mut self) {
        self.sources = Sources::default();
        for document in self.documents.values_mut() {
            document.check_at = Some(Instant::now());
        }
    }

    /// Gives the message that clears the document's diagnostics.
    fn close(&mut self, params: DidCloseTextDocumentParams) -> Result<Message, Rejection> {
        let uri = canonical(&params.text_document.uri);
        let cleared = self.publish(PublishDiagnosticsParams::new(uri.clone(), Vec::new(), None));
        self.documents.remove(&uri).ok_or_else(|| Rejection::not_open(&uri))?;
        Ok(cleared)
    }

    /// When some document's diagnostics are next due.
    pub fn next_check(&self) -> Option<Instant> {
        self.documents.values().filter_map(|document| document.check_at).min()
    }

    /// Checks a single document, so that a waiting request need not wait for all of them.
    pub fn check_due_document(&mut self, now: Instant) -> Option<Message> {
        let (uri, open) = self.documents.iter_mut().find(|(_, open)| open.check_at.is_some_and(|due| due <= now))?;
        open.check_at = None;
        let diagnostics = Document::new(uri, &open.text, &self.sources).diagnostics();
        let params = PublishDiagnosticsParams::new(uri.clone(), diagnostics, Some(open.version));
        self.last_active = Instant::now();
        Some(self.publish(params))
    }

    fn publish(&self, params: PublishDiagnosticsParams) -> Message {
        let mut params = to_json(params);
        self.respell_uris(&mut params);
        Notification::new(PublishDiagnostics::METHOD.into(), params).into()
    }

    fn document(&self, uri: &Url) -> Result<Document<'_>, Rejection> {
        let (uri, open) = self.documents.get_key_value(&canonical(uri)).ok_or_else(|| Rejection::not_open(uri))?;
        Ok(Document::new(uri, &open.text, &self.sources))
    }

    /// The document that a request is about, and the byte offset in it.
    fn place(&self, params: Json) -> Result<(Document<'_>, usize), Rejection> {
        let params: TextDocumentPositionParams = parse(params)?;
        let document = self.document(&params.text_document.uri)?;
        let at = offset(document.text, params.position);
        Ok((document, at))
    }

    /// Gives each open document's URI in an outgoing message the client's spelling.
    fn respell_uris(&self, json: &mut Json) {
        match json {
            Json::Array(items) => {
                for item in items {
                    self.respell_uris(item);
                }
            }
            Json::Object(fields) => {
                if let Some(Json::String(uri)) = fields.get_mut("uri")
                    && let Some(open) = Url::parse(uri).ok().and_then(|uri| self.documents.get(&uri))
                {
                    uri.clone_from(&open.spelling);
                }
                for field in fields.values_mut() {
                    self.respell_uris(field);
                }
            }
            _ => {}
        }
    }

    fn reopen_sources_after_pause(&mut self) {
        if self.last_active.elapsed() > REOPEN_SOURCES_AFTER {
            self.sources = Sources::default();
        }
    }
}

fn introduction() -> InitializeResult {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::FULL),
        save: Some(true.into()),
        ..Default::default()
    };
    let completion = CompletionOptions { trigger_characters: Some(vec![".".into()]), ..Default::default() };
    InitializeResult {
        capabilities: ServerCapabilities {
            text_document_sync: Some(sync.into()),
            completion_provider: Some(completion),
            hover_provider: Some(true.into()),
            definition_provider: Some(OneOf::Left(true)),
            document_formatting_provider: Some(OneOf::Left(true)),
            ..Default::default()
        },
        server_info: Some(ServerInfo { name: "treeq".into(), version: Some(env!("CARGO_PKG_VERSION").into()) }),
    }
}

fn parse<P: DeserializeOwned>(mut params: Json) -> Result<P, Rejection> {
    // The protocol requires these fields, but no answer depends on them, so a client may leave them out.
    fill_missing(&mut params, "options", to_json(FormattingOptions::default()));
    if let Some(document) = params.get_mut("textDocument") {
        fill_missing(document, "languageId", "treeq".into());
        fill_missing(document, "version", 0.into());
    }
    serde_json::from_value(params).map_err(|error| Rejection::new(ErrorCode::InvalidParams, error.to_string()))
}

fn fill_missing(object: &mut Json, field: &str, default: Json) {
    if object.is_object() && object[field].is_null() {
        object[field] = default;
    }
}

fn to_json(value: impl Serialize) -> Json {
    serde_json::to_value(value).expect("the protocol's types have a JSON form")
}
