//! `at time zone`, and the warning for a calendar that is read in UTC though its source has another zone.

use super::coerce::{Operand, result};
use super::time::{Unit, read_moment, shift_by};
use crate::base::diagnostic::{Code, Diagnostic, closest};
use crate::base::value::zone::{Rules, fixed_offset, is_utc};
use crate::base::value::{Type, Value};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::declare::{Block, Database, Mention};
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::node::Node;
use crate::frontend::check::scope::ScopeKind;
use crate::frontend::check::unfold::Unfolded;
use crate::frontend::syntax::ast::Expr;
use crate::source::Zone;
use crate::term::{Op, Prim, TermId};

pub fn at_time_zone(checker: &mut Checker, instant: &Expr, zone: &Expr, cx: &Context) -> Outcome<Function> {
    let mut instant = read_moment(checker, instant, "`at time zone`", cx)?;
    if instant.ty == Type::Date && checker.terms.value(instant.term).is_none() {
        let error = Diagnostic::error(Code::TypeMismatch, "`at time zone` needs a timestamp").blaming([Type::Date]);
        return fail(error.at(instant.span, "this is a date, which is the same in every zone"));
    }
    checker.typer().convert(&mut instant, Type::Timestamp)?;
    if let (Op::Call(Prim::AtTimeZone, _), args) = checker.terms.view(instant.term)
        && checker.terms.value(args[1]) != Some(&Value::text(Rules::utc().name()))
    {
        let error = Diagnostic::error(Code::Meaningless, "this is a local time already");
        return fail(error.at(instant.span, "`at time zone` takes an instant in UTC").help("keep only the last zone"));
    }
    let name = checker.constant(zone)?.to_string();
    let offset = if is_utc(&name) && !name.is_empty() { Some(0) } else { fixed_offset(&name) };
    let Some(rules) = offset.map(|_| Rules::utc()).or_else(|| Rules::named(&name)) else {
        let error = Diagnostic::error(Code::InvalidConstant, format!("\"{name}\" is not a time zone"))
            .at(zone.span, "unknown zone");
        let city = format!("/{}", name.replace(' ', "_").to_lowercase());
        let meant = Rules::names()
            .find(|known| known.to_lowercase().ends_with(&city))
            .or_else(|| closest(&name, Rules::names()));
        return fail(error.help(match meant {
            Some(meant) => format!("did you mean `'{meant}'`?"),
            None => "write a name such as 'Europe/Berlin', or an offset such as '+05:30'".into(),
        }));
    };
    let zone = checker.terms.constant(Type::Text, Value::text(rules.name()));
    let local = checker.terms.call(Prim::AtTimeZone, Type::Timestamp, &[instant.term, zone]);
    let term = shift_by(&mut checker.terms, local, Type::Timestamp, offset.unwrap_or(0).into(), Unit::Seconds(1));
    Ok(result(term, Type::Timestamp, &[instant]))
}

/// `moment` is the argument of a calendar function.
pub fn warn_of_zone(checker: &mut Checker, moment: &Operand, cx: &Context) {
    let database = checker.database;
    let zoned = || database.blocks.iter().flat_map(Block::mentions).filter(|mention| mention.zone.is_some());
    if moment.ty != Type::Timestamp || zoned().next().is_none() {
        return;
    }
    let mut sources = vec![moment.term];
    if let ScopeKind::Answer(_, answer) = &checker.scopes.shared(cx.scope).kind
        && cx.level.is_none()
        && matches!(cx.node, Node::Answer(_))
    {
        sources = definitions(&mut checker.terms, database, answer.rows, moment.term);
    }
    let by_node = || zoned().find(|mention| Some(&mention.node) == moment.function.end.name());
    let of_term = |term: &TermId| match stored_under(&checker.terms, database, *term) {
        Origin::Column(mention) => Some(mention),
        Origin::Key => by_node(),
        Origin::Other => None,
    };
    let Some(zone) = sources.iter().find_map(of_term).and_then(|mention| mention.zone.as_ref()) else { return };
    let written = checker.snippets.quote(moment.span);
    let is_operand = written.chars().all(|character| !"+-".contains(character));
    let operand = if is_operand { written.clone() } else { format!("({written})") };
    let (why, name) = match zone {
        Zone::Named(name) if Rules::named(name).is_some() || fixed_offset(name).is_some() => {
            (format!("its source has it in {name}"), name.as_str())
        }
        _ => ("its source gives it with offsets from UTC".into(), "Europe/Berlin"),
    };
    checker.warn(
        Diagnostic::warning(Code::TimeZone, format!("the days and hours of `{written}` are taken in UTC"))
            .at(moment.span, why)
            .help(format!(
                "name the time zone that is meant, as in `({operand} at time zone '{name}')`, or with 'UTC'"
            )),
    );
}

/// A function of an answer's rows as functions of the stored rows that they were made of.
fn definitions(terms: &mut Builder, database: &Database, rows: TermId, function: TermId) -> Vec<TermId> {
    let unfolded = Unfolded::new(terms, &database.catalog, rows);
    let function = unfolded.define(terms, function);
    if *terms.op(unfolded.base) != Op::Union {
        return vec![function];
    }
    terms
        .union_members(unfolded.base)
        .into_iter()
        .flat_map(|rows| definitions(terms, database, rows, function))
        .collect()
}

/// Where a timestamp comes from.
enum Origin<'d> {
    /// A column that has a zone.
    Column(&'d Mention),
    /// The element that is being read, or a part of it.
    Key,
    Other,
}

fn stored_under<'d>(terms: &Builder, database: &'d Database, term: TermId) -> Origin<'d> {
    let under = |term: TermId| stored_under(terms, database, term);
    match terms.view(term) {
        (Op::Edge(table, edge), _) => {
            let mention = &database.blocks[table.0].edges[edge];
            if mention.zone.is_some() { Origin::Column(mention) } else { Origin::Other }
        }
        (Op::Id | Op::Proj(_), _) => Origin::Key,
        (Op::Then, steps) => match under(steps[1]) {
            Origin::Key if *terms.op(steps[0]) != Op::Pair => under(steps[0]),
            origin => origin,
        },
        (Op::Call(Prim::AtTimeZone, _), _) => Origin::Other,
        (Op::Call(_, Type::Timestamp), args) => {
            args.into_iter().map(under).find(|origin| matches!(origin, Origin::Column(_))).unwrap_or(Origin::Other)
        }
        (Op::Agg(_, Type::Timestamp) | Op::Window(_, Type::Timestamp), args) => under(args[args.len() - 1]),
        _ => Origin::Other,
    }
}
