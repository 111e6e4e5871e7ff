//! Checks the types of operands, and brings them to one type.

use super::literal::{from_text, not_a_moment};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::calendar::MICROS_PER_DAY;
use crate::base::value::{Type, Value};
use crate::frontend::check::build::Builder;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::{Addend, Grain};
use crate::frontend::check::node::Node;
use crate::frontend::check::snippets::Snippets;
use crate::frontend::check::types::{can_cast, is_moment, widest};
use crate::term::{Prim, TermId, scalar};

/// The typing rules for operands that have been read already.
pub struct Typer<'a> {
    pub terms: &'a mut Builder,
    pub snippets: Snippets<'a>,
}

/// A function to single values, with where it was written.
#[derive(Clone)]
pub struct Operand {
    pub function: Function,
    pub term: TermId,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Only their order matters, so a literal takes the others' type wherever that changes no value.
    Compare,
    /// One of them, or their sum, is the result.
    Combine,
}

/// The result of a scalar operation on operands.
pub fn result(term: TermId, ty: Type, operands: &[Operand]) -> Function {
    Function::of(term, Node::Value(ty), operands.iter().map(|operand| &operand.function))
}

/// A sum keeps its terms through an operation whose other operands are constants.
pub fn scaled_addends(operands: &[Operand]) -> Vec<Addend> {
    let varying: Vec<&Operand> =
        operands.iter().filter(|operand| !matches!(operand.function.grain, Grain::Constant)).collect();
    if let [only] = varying[..] { only.function.addends.clone() } else { Vec::new() }
}

/// A let may be added to itself many times over.
fn without_repeats(mut addends: Vec<Addend>) -> Vec<Addend> {
    addends.sort_by_key(|addend| addend.span);
    addends.dedup_by_key(|addend| addend.span);
    addends
}

impl Operand {
    /// Its coarser terms, as a part of a sum.
    fn addends(&self) -> Vec<Addend> {
        match &self.function.grain {
            Grain::Beyond(owners) if self.function.addends.is_empty() => {
                vec![Addend { span: self.span, owners: owners.clone() }]
            }
            _ => self.function.addends.clone(),
        }
    }

    pub fn new(function: Function, span: Span) -> Outcome<Operand> {
        Ok(Operand { term: function.term, ty: function.scalar_type(span)?, function, span })
    }
}

impl Typer<'_> {
    pub fn is_null(&self, operand: &Operand) -> bool {
        self.terms.value(operand.term).is_some_and(Value::is_null)
    }

    /// Checks an operand's type. A null takes the type `default`.
    pub fn expect(&mut self, operand: &mut Operand, fits: fn(Type) -> bool, default: Type, who: &str) -> Outcome<()> {
        if fits(operand.ty) {
            return Ok(());
        }
        if self.is_null(operand) {
            return self.convert(operand, default);
        }
        let wanted = match default {
            Type::Float => "a number".into(),
            Type::Date => "a date or a timestamp".into(),
            ty => ty.to_string(),
        };
        let written = self.snippets.quote(operand.span);
        let ty = operand.ty;
        let error = Diagnostic::error(Code::TypeMismatch, format!("{who} needs {wanted}, but `{written}` is {ty}"));
        let error = error.blaming([ty]).at(operand.span, format!("this is {ty}"));
        fail(match default {
            Type::Bool => error.help(format!("compare it with something, as in `{written} is not null`")),
            _ if can_cast(ty, default) => error.help(format!("to convert it, write `cast({written} as {default})`")),
            Type::Date if ty == Type::Int => error
                .help(format!("if it counts days from some date, add it to that: `date \"1970-01-01\" + {written}`")),
            _ => error,
        })
    }

    pub fn convert(&mut self, operand: &mut Operand, ty: Type) -> Outcome<()> {
        if let Some(Value::Text(text)) = self.terms.value(operand.term)
            && is_moment(ty)
            && from_text(text, ty).is_none()
        {
            return fail(not_a_moment(text, ty, operand.span));
        }
        if operand.ty != ty {
            operand.term = self.terms.cast(operand.term, operand.ty, ty);
            operand.ty = ty;
            self.terms.written_at(operand.term, operand.span);
        }
        Ok(())
    }

    /// Casts operands to one type, and gives it. `action` completes "cannot ...".
    pub fn unify(&mut self, operands: &mut [Operand], purpose: Purpose, action: &str) -> Outcome<Type> {
        if purpose == Purpose::Compare && operands.iter().any(|operand| operand.ty == Type::Bool) {
            operands.iter_mut().for_each(|operand| self.read_as_flag(operand));
        }
        let mut order: Vec<&Operand> = operands.iter().filter(|operand| !self.is_null(operand)).collect();
        // Literals come last, so that they adapt to the other operands.
        order.sort_by_key(|operand| self.terms.value(operand.term).is_some());
        let first = order.first().copied().unwrap_or(&operands[0]);
        let mut common = first.ty;
        let compares = purpose == Purpose::Compare;
        for operand in order {
            let value = self.terms.value(operand.term);
            common = match (common, operand.ty, value) {
                (_, _, Some(value)) if compares && is_exactly(value, operand.ty, common) => common,
                (Type::Date, Type::Text, Some(value)) if has_time(value) => Type::Timestamp,
                (Type::Date | Type::Timestamp, Type::Text, _) if compares || value.is_some() => common,
                (Type::Text, Type::Date, _) if self.terms.value(first.term).is_some_and(has_time) => Type::Timestamp,
                (Type::Text, Type::Date | Type::Timestamp, _) if compares || self.terms.value(first.term).is_some() => {
                    operand.ty
                }
                (a, b, _) => match widest(a, b) {
                    Some(ty) if (a == Type::Text) == (b == Type::Text) => ty,
                    _ if first.span < operand.span => return fail(self.mismatch(action, first, operand)),
                    _ => return fail(self.mismatch(action, operand, first)),
                },
            };
        }
        for operand in operands {
            self.convert(operand, common)?;
        }
        Ok(common)
    }

    /// A column that was read as `bool` can be compared with the words that its file has.
    fn read_as_flag(&mut self, operand: &mut Operand) {
        if let Some(Value::Text(word)) = self.terms.value(operand.term)
            && let Some(flag) = crate::base::value::flag_spelt(word.trim().as_bytes())
        {
            operand.term = self.terms.bool(flag);
            operand.ty = Type::Bool;
        }
    }

    pub fn mismatch(&self, action: &str, a: &Operand, b: &Operand) -> Diagnostic {
        let error = Diagnostic::error(Code::TypeMismatch, format!("cannot {action} {} and {}", a.ty, b.ty))
            .blaming([a.ty, b.ty])
            .at(a.span, format!("this is {}", a.ty))
            .at(b.span, format!("this is {}", b.ty));
        let quoted_number = [a, b].into_iter().find_map(|operand| match self.terms.value(operand.term) {
            Some(Value::Text(text)) => super::literal::number(text).map(|_| text),
            _ => None,
        });
        error.help(match quoted_number {
            Some(number) => format!("write the number without quotes: {number}"),
            None if action == "add" && (a.ty == Type::Text || b.ty == Type::Text) => "to join texts, write `||`".into(),
            None if is_moment(a.ty) != is_moment(b.ty) => {
                "write a date as \"2024-01-31\"; `year(x)` gives its year".into()
            }
            None => "convert one of them with `cast(x as type)`".into(),
        })
    }

    pub fn apply(&mut self, prim: Prim, ty: Type, operands: &[Operand]) -> Function {
        let addends = match prim {
            Prim::Add | Prim::Sub => operands.iter().flat_map(Operand::addends).collect(),
            Prim::Neg | Prim::Mul | Prim::Round(_) | Prim::Coalesce => scaled_addends(operands),
            Prim::Div if matches!(operands[1].function.grain, Grain::Constant) => scaled_addends(operands),
            _ => Vec::new(),
        };
        let addends = without_repeats(addends);
        Function { addends, ..result(self.terms.call(prim, ty, &terms_of(operands)), ty, operands) }
    }

    pub fn compare(&mut self, prim: Prim, a: &Operand, b: &Operand) -> Outcome<TermId> {
        let mut operands = [a.clone(), b.clone()];
        self.unify(&mut operands, Purpose::Compare, "compare")?;
        Ok(self.terms.test(prim, &terms_of(&operands)))
    }
}

/// Whether a literal can be cast to `to` and back unchanged.
fn is_exactly(value: &Value, from: Type, to: Type) -> bool {
    let cast = |value: &Value, ty| scalar::apply(Prim::Cast, ty, std::slice::from_ref(value)).ok();
    let alike = (from.is_exact() && to.is_exact()) || (is_moment(from) && is_moment(to));
    alike && cast(value, to).and_then(|there| cast(&there, from)).as_ref() == Some(value)
}

pub fn has_time(value: &Value) -> bool {
    let Value::Text(text) = value else { return false };
    matches!(from_text(text, Type::Timestamp), Some(Value::Timestamp(micros)) if micros % MICROS_PER_DAY != 0)
}

pub fn terms_of(operands: &[Operand]) -> Vec<TermId> {
    operands.iter().map(|operand| operand.term).collect()
}
