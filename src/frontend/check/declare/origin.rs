//! A source as written, made ready to be opened.

use std::path::Path;

use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::syntax::ast::{self, ArgumentValue};
use crate::term::{Argument, Origin};

pub fn origin(source: &ast::Source, folder: &Path) -> Outcome<Origin> {
    let mut origin = Origin { reader: None, arguments: Vec::new(), options: Default::default(), folder: folder.into() };
    if let Some(reader) = &source.reader {
        if reader.word() == "env" {
            let [ast::Argument { name: None, value: ArgumentValue::Text(variable) }] = &source.arguments[..] else {
                return fail(
                    Diagnostic::error(Code::WrongArguments, "`env` takes one string")
                        .at(source.span, "write `env(\"NAME\")`"),
                );
            };
            origin.arguments.push(Argument::Env(variable.text.to_string()));
            return Ok(origin);
        }
        origin.reader = Some(reader.word());
    }
    for argument in &source.arguments {
        let value = value(&argument.value)?;
        match &argument.name {
            None => origin.arguments.push(value),
            Some(name) => {
                if origin.options.insert(name.word(), value).is_some() {
                    let message = format!("the option `{}` is given twice", name.text);
                    return fail(Diagnostic::error(Code::WrongArguments, message).at(name.span, "remove one"));
                }
            }
        }
    }
    Ok(origin)
}

fn value(value: &ArgumentValue) -> Outcome<Argument> {
    match value {
        ArgumentValue::Text(text) => Ok(Argument::Text(text.text.to_string())),
        ArgumentValue::Bool(flag) => Ok(Argument::Text(flag.to_string())),
        ArgumentValue::Number(number) => number.text.parse().map(Argument::Number).or_else(|_| {
            fail(
                Diagnostic::error(Code::WrongArguments, format!("{} is not a count", number.text))
                    .at(number.span, "write a whole number"),
            )
        }),
        ArgumentValue::Call { function, argument } if function.word() == "env" => {
            Ok(Argument::Env(argument.text.to_string()))
        }
        ArgumentValue::Call { function, .. } => fail(
            Diagnostic::error(Code::WrongArguments, format!("`{}` cannot be used in a source", function.text))
                .at(function.span, "write a string, a number or `env(\"NAME\")`"),
        ),
    }
}
