//! One page that needs nothing else. Answers are embedded as JSON, which the page's scripts only ever show as text.

mod diagram;

use std::io::{self, Write};

use serde_json::{Value as Json, json};

pub use diagram::{Card, Diagram, Entry};

use super::{Answer, cell, write_chunks};
use crate::base::column::Column;
use crate::base::diagnostic::printable;
use crate::term::Output;

/// Nothing may be fetched, whatever the data holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 4] =
    [include_str!("data.js"), include_str!("table.js"), include_str!("chart.js"), include_str!("page.js")];

/// What a page shows besides its answers.
#[derive(Default)]
pub struct Page {
    pub title: String,
    /// How the run went, in a line.
    pub summary: String,
    pub warnings: String,
    /// Each answer's query as written, where that is known.
    pub texts: Vec<Option<String>>,
    pub diagrams: Vec<Diagram>,
}

pub fn write(answers: &[Answer], page: &Page, out: &mut dyn Write) -> io::Result<()> {
    let title = escape(if page.title.is_empty() { "Answers" } else { &page.title });
    writeln!(out, "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">")?;
    writeln!(out, "<meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">")?;
    writeln!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
    writeln!(out, "<link rel=\"icon\" href=\"data:,\">\n<title>{title}</title>\n<style>\n{STYLE}</style>")?;
    writeln!(out, "<header><h1>{title}</h1><p>{}</p></header>", escape(&page.summary))?;

    writeln!(out, "<nav aria-label=\"Contents\"><ul>")?;
    let names = answers.iter().map(Answer::name).chain(page.diagrams.iter().map(|diagram| diagram.title));
    for (index, name) in names.enumerate() {
        let class = if index == answers.len() { " class=\"apart\"" } else { "" };
        writeln!(out, "<li{class}><a href=\"#part-{index}\">{}</a></li>", escape(name))?;
    }
    writeln!(out, "</ul></nav>\n<main>\n<noscript>This page needs JavaScript to show its answers.</noscript>")?;
    if !page.warnings.is_empty() {
        let text = escape_lines(&page.warnings);
        writeln!(out, "<section class=\"warnings\"><h2>Warnings</h2><pre tabindex=\"0\">{text}</pre></section>")?;
    }
    for (index, answer) in answers.iter().enumerate() {
        write_answer(index, answer, page.texts.get(index).and_then(Option::as_deref), out)?;
    }
    for (index, diagram) in (answers.len()..).zip(&page.diagrams) {
        let Diagram { title, caption, .. } = diagram;
        writeln!(out, "<section id=\"part-{index}\"><h2>{title}</h2><p class=\"note\">{caption}</p>")?;
        writeln!(out, "<div class=\"scroll diagram\" tabindex=\"0\" role=\"group\" aria-label=\"{title}\">")?;
        writeln!(out, "{}</div></section>", diagram.svg())?;
    }
    writeln!(out, "</main>\n<script type=\"module\">\n{}</script>\n</html>", SCRIPTS.join("\n"))
}

/// Rows go in chunks, so that the page can read the few that it shows and leave the rest.
fn write_answer(index: usize, answer: &Answer, text: Option<&str>, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "<section id=\"part-{index}\" class=\"answer\"><h2>{}</h2>", escape(answer.name()))?;
    if let Some(text) = text {
        writeln!(out, "<details><summary>Query</summary><pre tabindex=\"0\">{}</pre></details>", escape_lines(text))?;
    }
    let describe = |output: &Output| {
        let Output { name, ty, definition, is_key, .. } = output;
        json!({ "name": name, "type": ty.to_string(), "definition": definition, "key": is_key })
    };
    let columns: Vec<Json> = answer.outputs.iter().map(describe).collect();
    out.write_all(embed(&json!({ "name": answer.name(), "length": answer.len(), "columns": columns })).as_bytes())?;
    write_chunks(answer.len(), out, |rows| {
        let cells = |column: &Column| Json::from_iter(rows.clone().map(|row| cell_json(column, row)));
        embed(&Json::from_iter(answer.columns.iter().map(cells))).into_bytes()
    })?;
    writeln!(out, "</section>")
}

/// Numbers are strings too, since JavaScript's numbers would drop digits.
fn cell_json(column: &Column, row: usize) -> Json {
    if column.is_null(row) {
        return Json::Null;
    }
    let mut text = Vec::new();
    cell::push(column, row, &mut text);
    String::from_utf8_lossy(&text).into()
}

/// With no `<` in it, JSON cannot end its element.
fn embed(value: &Json) -> String {
    format!("<script type=\"application/json\">{}</script>\n", value.to_string().replace('<', "\\u003c"))
}

/// One line of text, for an element's content.
fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn escape_lines(text: &str) -> String {
    text.trim_end().lines().map(|line| escape(&line.replace('\t', "  "))).collect::<Vec<_>>().join("\n")
}
