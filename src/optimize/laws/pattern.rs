//! The two sides of a law: reading them, matching the left and building the right.

use std::iter::Peekable;
use std::mem::{Discriminant, discriminant};

use crate::base::value::{Type, Value};
use crate::optimize::arena::Arena;
use crate::term::{AggOp, Op, Prim, TermId, Terms};

/// The most variables that one form of a law may have.
const MAX_VARIABLES: usize = 12;

/// What a variable stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bound {
    Free,
    Term(TermId),
    /// All the arguments of this term.
    List(TermId),
    Agg(AggOp, Type),
    Prim(Prim, Type),
    Index(usize),
}

pub type Bindings = [Bound; MAX_VARIABLES];
pub const UNBOUND: Bindings = [Bound::Free; MAX_VARIABLES];

#[derive(Clone, Debug)]
pub enum Pattern {
    Variable(usize),
    Node(Head, Vec<Pattern>),
    /// `pattern...`: once for each term in a list.
    Each(Box<Pattern>),
}

#[derive(Clone, Debug)]
pub enum Head {
    Exact(Op),
    /// Each of the next four holds the variable for its index or operation.
    AnyProj(usize),
    Nth(usize),
    AnyCall(usize),
    AnyAgg(usize),
    /// Without a type of its own, a choice takes that of its last branch. A product takes that of the term
    /// being rewritten, as `Null` does.
    Call(Prim, Option<Type>),
    Agg(AggOp),
    /// Of one aggregate: its formula in the table of aggregates.
    Parts,
    Null,
}

/// The names of one form's variables. Only the left side and the guards' results may add to them.
#[derive(Default)]
pub struct Variables {
    names: Vec<String>,
}

impl Variables {
    pub fn index(&mut self, name: &str, may_add: bool) -> Result<usize, String> {
        match self.names.iter().position(|known| known == name) {
            Some(index) => Ok(index),
            None if !name.starts_with('?') => Err(format!("expected a variable, found `{name}`")),
            None if !may_add => Err(format!("nothing binds `{name}`")),
            None if self.names.len() == MAX_VARIABLES => Err(format!("more than {MAX_VARIABLES} variables")),
            None => {
                self.names.push(name.to_owned());
                Ok(self.names.len() - 1)
            }
        }
    }
}

/// Brackets, `...` and the words between them.
pub fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start();
        let length = match text.chars().next()? {
            '(' | ')' => 1,
            '.' if text.starts_with("...") => 3,
            first => {
                let rest = &text[first.len_utf8()..];
                first.len_utf8() + rest.find([' ', '\n', '(', ')', '.']).unwrap_or(rest.len())
            }
        };
        let (token, rest) = text.split_at(length);
        text = rest;
        Some(token)
    })
}

/// The rule files write `precise-sum` for the tables' `precise_sum`.
fn table_name(name: &str) -> String {
    name.replace('-', "_")
}

fn head_named(name: &str) -> Result<Head, String> {
    Ok(match name {
        "id" => Head::Exact(Op::Id),
        "all" => Head::Exact(Op::All),
        "then" => Head::Exact(Op::Then),
        "pair" => Head::Exact(Op::Pair),
        "filter" => Head::Exact(Op::Filter),
        "image" => Head::Exact(Op::Image),
        "product" => Head::Exact(Op::Product),
        "member" => Head::Exact(Op::Member),
        "on" => Head::Exact(Op::On),
        "true" => Head::Exact(Op::Const(Type::Bool, Value::Bool(true))),
        "parts" => Head::Parts,
        "null" => Head::Null,
        _ => match (name.parse(), Prim::named(&table_name(name))) {
            (Ok(number), _) => Head::Exact(Op::Const(Type::Int, Value::Int(number))),
            (_, Some(prim)) => Head::Call(prim, prim.fixed_type()),
            _ => return Err(format!("unknown operator `{name}`")),
        },
    })
}

impl Pattern {
    pub fn parse(text: &str, variables: &mut Variables, binds: bool) -> Result<Pattern, String> {
        let mut tokens = tokens(text).peekable();
        let pattern = Pattern::read(&mut tokens, variables, binds)?;
        tokens.next().map_or(Ok(pattern), |extra| Err(format!("`{extra}` follows the pattern")))
    }

    fn read<'a>(
        tokens: &mut Peekable<impl Iterator<Item = &'a str>>,
        variables: &mut Variables,
        binds: bool,
    ) -> Result<Pattern, String> {
        let mut next = || tokens.next().ok_or("the pattern ends too soon");
        let pattern = match next()? {
            "(" => {
                let head = match next()? {
                    "call" => Head::AnyCall(variables.index(next()?, binds)?),
                    "nth" => Head::Nth(variables.index(next()?, binds)?),
                    "proj" => match next()? {
                        name if name.starts_with('?') => Head::AnyProj(variables.index(name, binds)?),
                        index => Head::Exact(Op::Proj(index.parse().map_err(|_| format!("bad index `{index}`"))?)),
                    },
                    "agg" => {
                        let name = next()?;
                        match AggOp::named(&table_name(name)) {
                            Some(op) => Head::Agg(op),
                            None => Head::AnyAgg(variables.index(name, binds)?),
                        }
                    }
                    name => head_named(name)?,
                };
                let mut args = Vec::new();
                while tokens.next_if_eq(&")").is_none() {
                    args.push(Pattern::read(tokens, variables, binds)?);
                }
                Pattern::Node(head, args)
            }
            name if name.starts_with('?') => Pattern::Variable(variables.index(name, binds)?),
            name => Pattern::Node(head_named(name)?, Vec::new()),
        };
        Ok(if tokens.next_if_eq(&"...").is_some() { Pattern::Each(Box::new(pattern)) } else { pattern })
    }

    /// Whether a term with this operator could match.
    pub fn admits(&self, op: &Op) -> bool {
        let Pattern::Node(head, _) = self else { return true };
        match (head, op) {
            (Head::Exact(wanted), _) => wanted == op,
            (Head::Call(wanted, _), Op::Call(prim, _)) => wanted == prim,
            (Head::Agg(wanted), Op::Agg(op, _)) => wanted == op,
            (Head::Null, Op::Const(_, value)) => value.is_null(),
            (Head::AnyProj(_), Op::Proj(_)) | (Head::AnyCall(_), Op::Call(..)) | (Head::AnyAgg(_), Op::Agg(..)) => true,
            _ => false,
        }
    }

    /// Whether a term with this many arguments could match.
    pub fn takes(&self, count: usize) -> bool {
        match self {
            Pattern::Node(_, args) => args.len() == count || matches!(args[..], [Pattern::Each(_)]),
            Pattern::Variable(_) | Pattern::Each(_) => true,
        }
    }

    /// The pattern for one argument, if it asks for an operator there.
    pub fn nested_at(&self, index: usize) -> Option<&Pattern> {
        let Pattern::Node(_, args) = self else { return None };
        args.get(index).filter(|arg| matches!(arg, Pattern::Node(..)))
    }

    /// Whether it asks for an operator below its top.
    pub fn is_nested(&self) -> bool {
        matches!(self, Pattern::Node(_, args) if args.iter().any(|arg| matches!(arg, Pattern::Node(..))))
    }

    /// The kind of operator that every match has at its top, by which egg indexes its classes.
    pub fn discriminant(&self) -> Option<Discriminant<Op>> {
        let Pattern::Node(head, _) = self else { return None };
        Some(match head {
            Head::Exact(op) => discriminant(op),
            Head::AnyProj(_) => discriminant(&Op::Proj(0)),
            Head::Call(..) | Head::AnyCall(_) => discriminant(&Op::Call(Prim::And, Type::Bool)),
            Head::Agg(_) | Head::AnyAgg(_) => discriminant(&Op::Agg(AggOp::Count, Type::Int)),
            Head::Null | Head::Nth(_) | Head::Parts => return None,
        })
    }

    pub fn matches(&self, terms: &Terms, term: TermId, bindings: &mut Bindings) -> bool {
        let (op, args) = terms.view(term);
        match self {
            Pattern::Variable(variable) => bind(bindings, *variable, Bound::Term(term)),
            Pattern::Each(_) => false,
            Pattern::Node(head, patterns) => {
                let head_fits = match (head, op) {
                    (Head::AnyProj(variable), Op::Proj(index)) => bind(bindings, *variable, Bound::Index(*index)),
                    (Head::AnyCall(variable), Op::Call(prim, ty)) => bind(bindings, *variable, Bound::Prim(*prim, *ty)),
                    (Head::AnyAgg(variable), Op::Agg(op, ty)) => bind(bindings, *variable, Bound::Agg(*op, *ty)),
                    _ => self.admits(op),
                };
                head_fits
                    && match &patterns[..] {
                        [Pattern::Each(each)] => {
                            matches!(**each, Pattern::Variable(variable) if bind(bindings, variable, Bound::List(term)))
                        }
                        _ => {
                            patterns.len() == args.len()
                                && patterns
                                    .iter()
                                    .zip(args)
                                    .all(|(pattern, arg)| pattern.matches(terms, *arg, bindings))
                        }
                    }
            }
        }
    }

    /// `ty` is the type of the term being rewritten. It fails if a type that it needs is not known.
    pub fn build(&self, arena: &mut Arena, bindings: &Bindings, ty: Option<Type>) -> Option<TermId> {
        let (head, patterns) = match self {
            Pattern::Variable(variable) => {
                return if let Bound::Term(term) = bindings[*variable] { Some(term) } else { None };
            }
            Pattern::Each(_) => return None,
            Pattern::Node(head, patterns) => (head, patterns),
        };
        let mut args = Vec::with_capacity(patterns.len());
        for pattern in patterns {
            if let Pattern::Each(each) = pattern {
                let (variable, list) = each.list(bindings)?;
                let mut bindings = *bindings;
                for item in arena.args(list) {
                    bindings[variable] = Bound::Term(item);
                    args.push(each.build(arena, &bindings, ty)?);
                }
            } else {
                args.push(pattern.build(arena, bindings, ty)?);
            }
        }
        let op = match head {
            Head::Exact(op) => op.clone(),
            Head::Null => Op::Const(ty?, Value::Null),
            Head::Call(prim, own) => {
                let last = || arena.facts(*args.last()?).ty.filter(|_| *prim != Prim::Mul);
                Op::Call(*prim, own.or_else(last).or(ty)?)
            }
            Head::Agg(op) => Op::Agg(*op, op.fixed_type().or_else(|| arena.type_on(*args.first()?, *args.get(2)?))?),
            Head::Parts => return formula(arena, *args.first()?),
            Head::Nth(variable) | Head::AnyProj(variable) | Head::AnyCall(variable) | Head::AnyAgg(variable) => {
                match bindings[*variable] {
                    Bound::Index(index) if matches!(head, Head::Nth(_)) => return args.get(index).copied(),
                    Bound::Index(index) => Op::Proj(index),
                    Bound::Prim(prim, ty) => Op::Call(prim, ty),
                    Bound::Agg(op, ty) => Op::Agg(op, ty),
                    _ => return None,
                }
            }
        };
        Some(arena.add(op, args))
    }

    /// The first variable in this pattern that stands for a list, and the term that holds the list.
    fn list(&self, bindings: &Bindings) -> Option<(usize, TermId)> {
        match self {
            Pattern::Variable(variable) => {
                if let Bound::List(term) = bindings[*variable] {
                    Some((*variable, term))
                } else {
                    None
                }
            }
            Pattern::Node(_, args) => args.iter().find_map(|arg| arg.list(bindings)),
            Pattern::Each(_) => None,
        }
    }
}

/// An aggregate as a formula over its parts, if it has any.
fn formula(arena: &mut Arena, aggregate: TermId) -> Option<TermId> {
    let (&Op::Agg(op, _), &[set, key, measure]) = arena.view(aggregate) else { return None };
    let measured = arena.type_on(set, measure)?;
    op.formula(measured, [set, key, measure], |op, args| arena.add(op, args))
}

fn bind(bindings: &mut Bindings, variable: usize, value: Bound) -> bool {
    if bindings[variable] == Bound::Free {
        bindings[variable] = value;
    }
    bindings[variable] == value
}
