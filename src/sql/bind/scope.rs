//! What a name in an expression means: a column, an alias, or a value of an enclosing select.

use std::rc::Rc;

use sqlparser::ast;

use super::Binder;
use crate::base::diagnostic::{Code, Diagnostic, Span, closest};
use crate::sql::algebra::{Expr, Op, Outcome, cover, place_in};
use crate::sql::relations::same_name;

#[derive(Clone)]
pub struct Column {
    /// There is none for the column that `using` makes of two.
    pub table: Option<String>,
    pub name: String,
    pub value: Expr,
    /// Whether `using` has merged it with another, so that only `table.name` finds it.
    pub is_merged: bool,
    /// Whether `*` leaves it out, as it does `rowid`.
    pub is_hidden: bool,
}

#[derive(Clone, Default)]
pub struct Scope {
    pub columns: Rc<[Column]>,
    pub aliases: Vec<(String, Expr)>,
    /// After grouping, its keys. An alias then wins over a column that is none of them.
    pub keys: Option<Vec<Expr>>,
    pub windows: Rc<[ast::NamedWindowDefinition]>,
}

pub struct Enclosing {
    pub scope: Scope,
    /// What the subquery's parameters stand for.
    pub arguments: Vec<Expr>,
}

impl Column {
    pub fn is_of(&self, table: &str) -> bool {
        self.table.as_ref().is_some_and(|own| same_name(own, table))
    }
}

/// The place of the only column of that name.
pub fn find_column(columns: &[Column], table: Option<&str>, name: &str, span: Span) -> Outcome<Option<usize>> {
    let fits = |column: &Column| same_name(&column.name, name) && table.map_or(!column.is_merged, |t| column.is_of(t));
    let mut found: Vec<usize> = (0..columns.len()).filter(|place| fits(&columns[*place])).collect();
    if found.iter().any(|place| !columns[*place].is_hidden) {
        found.retain(|place| !columns[*place].is_hidden);
    }
    // Columns of one source may differ in letter case alone.
    let table = found.first().and_then(|first| columns[*first].table.as_ref()).filter(|table| !table.is_empty());
    if table.is_some() && found.iter().all(|place| columns[*place].table.as_ref() == table) {
        let exact = found.iter().find(|place| columns[**place].name == name);
        return Ok(exact.or(found.first()).copied());
    }
    if found.len() > 1 {
        let tables = found.iter().filter_map(|place| columns[*place].table.as_ref()).filter(|table| !table.is_empty());
        let choices: Vec<String> = tables.map(|table| format!("`{table}.{name}`")).collect();
        let error = Diagnostic::error(Code::AmbiguousName, format!("several tables have a column `{name}`"));
        let help = if choices.len() > 1 {
            format!("write {}", choices.join(" or "))
        } else {
            "give its table an alias, and name that".into()
        };
        return Err(error.at(span, "which one?").help(help));
    }
    Ok(found.pop())
}

impl Scope {
    pub fn new(columns: &[Column]) -> Scope {
        Scope { columns: columns.into(), ..Scope::default() }
    }

    /// Where the arguments of an aggregate are read.
    pub fn of_rows(&self) -> Scope {
        Scope { keys: None, ..self.clone() }
    }

    fn find(&self, words: &[&ast::Ident], span: Span) -> Outcome<Option<&Expr>> {
        let column = |table: Option<&str>, name: &str| {
            Ok::<_, Diagnostic>(find_column(&self.columns, table, name, span)?.map(|place| &self.columns[place].value))
        };
        if let [name] = words {
            let alias = self.aliases.iter().rev().find(|(alias, _)| same_name(alias, &name.value));
            let alias = alias.map(|(_, value)| value);
            return match (column(None, &name.value), &self.keys) {
                (Ok(Some(value)), Some(keys)) if !keys.contains(value) => Ok(alias.or(Some(value))),
                (Err(_), Some(_)) if alias.is_some() => Ok(alias),
                (found, _) => Ok(found?.or(alias)),
            };
        }
        // A column may have dots in its name, as a nested JSON field does, and a table may come after its schema.
        for table in (0..words.len().min(4)).rev() {
            let name: Vec<&str> = words[table..].iter().map(|word| &*word.value).collect();
            if let Some(found) = column(table.checked_sub(1).map(|place| &*words[place].value), &name.join("."))? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

impl Binder<'_, '_> {
    pub(super) fn name(&mut self, words: &[&ast::Ident], scope: &Scope) -> Outcome<Expr> {
        let span = words.iter().map(|word| self.span(word.span)).fold(Span::default(), cover);
        if let Some(value) = scope.find(words, span)? {
            return self.relations.copy(value, span);
        }
        for level in (0..self.enclosing.len()).rev() {
            let Some(value) = self.enclosing[level].scope.find(words, span)? else { continue };
            // Each subquery on the way hands the value to the next.
            let mut value = self.relations.copy(value, span)?;
            for enclosing in &mut self.enclosing[level..] {
                value = Expr::new(Op::Parameter(place_in(&mut enclosing.arguments, &value)), [], span);
            }
            return Ok(value);
        }
        Err(self.unknown_column(words, span, scope))
    }

    fn unknown_column(&self, words: &[&ast::Ident], span: Span, scope: &Scope) -> Diagnostic {
        let scopes = std::iter::once(scope).chain(self.enclosing.iter().map(|enclosing| &enclosing.scope));
        let mut columns: Vec<&Column> = scopes.flat_map(|scope| &*scope.columns).collect();
        if let [.., table, _] = words {
            let tables: Vec<&str> = columns.iter().filter_map(|column| column.table.as_deref()).collect();
            columns.retain(|column| column.is_of(&table.value));
            if columns.is_empty() {
                let error = Diagnostic::error(Code::UnknownName, format!("unknown table `{}`", table.value));
                return suggesting(error.at(span, "`from` names no such table"), &table.value, tables);
            }
        }
        let Some(word) = words.last() else { return Diagnostic::error(Code::Syntax, "expected a name") };
        if let Some((_, cause)) = self.schema.unreadable.iter().find(|(name, _)| same_name(name, &word.value)) {
            return Diagnostic { labels: Vec::new(), ..cause.clone() }.at(span, "this column cannot be read");
        }
        let error = Diagnostic::error(Code::UnknownName, format!("unknown column `{}`", word.value));
        let error = error.at(span, "no table here has it");
        let error = suggesting(error, &word.value, columns.iter().map(|column| &*column.name));
        match word.quote_style {
            _ if !error.notes.is_empty() => error,
            Some('"') => error.help("in SQL, double quotes make a name; a text takes single quotes"),
            _ => error.note("a table has only the columns that its tree declares; `*` in the tree declares the rest"),
        }
    }
}

pub fn suggesting<'n>(error: Diagnostic, name: &str, known: impl IntoIterator<Item = &'n str>) -> Diagnostic {
    match closest(name, known) {
        Some(near) => error.help(format!("did you mean `{near}`?")),
        None => error,
    }
}
