//! Reads the laws in `rules/`. Their format is described in `rules/README.md`.

mod guards;
mod pattern;
mod rewriter;

use std::sync::LazyLock;

pub use pattern::Pattern;
pub use rewriter::{Firing, Rewriter, Rule};

use guards::Guard;
use pattern::{Variables, tokens};

const FILES: [(&str, &str); 7] = [
    ("category", include_str!("../../../rules/category.rules")),
    ("distribution", include_str!("../../../rules/distribution.rules")),
    ("scalar", include_str!("../../../rules/scalar.rules")),
    ("restriction", include_str!("../../../rules/restriction.rules")),
    ("decomposition", include_str!("../../../rules/decomposition.rules")),
    ("dependency", include_str!("../../../rules/dependency.rules")),
    ("rollup", include_str!("../../../rules/rollup.rules")),
];

/// When a law is used, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stage {
    /// On the queries as they are written. The right side takes the place of the left.
    Distribute,
    /// Left to right, until none applies.
    Normalise,
    /// The right side's normal form joins the left side's class, and cost decides.
    Explore,
    /// The same, once the file's groupings are known.
    Share,
    /// Left to right on the chosen terms, until none applies.
    Refine,
    /// On the functions of the chosen terms. The right side joins the class as it is, and cost decides.
    Factor,
}

impl Stage {
    pub const COUNT: usize = Stage::Factor as usize + 1;

    /// Whether egg's runner applies its laws, rather than the normaliser.
    pub fn is_in_runner(self) -> bool {
        !matches!(self, Stage::Normalise | Stage::Refine)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Law {
    pub name: String,
    /// The file that it is in, without the extension.
    pub topic: String,
    /// What it says, in one sentence.
    pub says: String,
    /// Its text in the file, with the comment above it.
    pub text: String,
    /// Whether it is mere bookkeeping, which explanations fold away.
    pub is_quiet: bool,
    pub(super) stages: Vec<Stage>,
    pub(super) forms: Vec<Form>,
}

#[derive(Clone, Debug)]
pub struct Form {
    pub left: Pattern,
    conditions: Vec<Condition>,
    pub right: Pattern,
}

/// A use of a guard. The numbers are variables.
#[derive(Clone, Debug)]
pub struct Condition {
    pub guard: &'static Guard,
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
}

impl Law {
    /// Whether egg's runner applies it in some stage.
    pub fn is_in_runner(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_in_runner())
    }

    /// The names of the guards that it uses.
    pub fn guards(&self) -> impl Iterator<Item = &'static str> {
        self.forms.iter().flat_map(|form| &form.conditions).map(|condition| condition.guard.name)
    }
}

#[derive(Clone, Debug)]
pub struct Laws(Vec<Law>);

impl Laws {
    pub fn standard() -> &'static Laws {
        static LAWS: LazyLock<Laws> = LazyLock::new(|| {
            let read = |(topic, text)| parse(topic, text).unwrap_or_else(|error| panic!("{topic}.rules: {error}"));
            Laws(FILES.into_iter().flat_map(read).collect())
        });
        &LAWS
    }

    /// These laws with those in `text`, each in place of any that has its name.
    pub fn amended(&self, text: &str) -> Result<Laws, String> {
        let mut laws = self.0.clone();
        for law in parse("extra", text)? {
            match laws.iter_mut().find(|known| known.name == law.name) {
                Some(known) => *known = Law { topic: known.topic.clone(), ..law },
                None => laws.push(law),
            }
        }
        Ok(Laws(laws))
    }

    pub fn all(&self) -> &[Law] {
        &self.0
    }

    pub fn named(&self, name: &str) -> Option<&Law> {
        self.0.iter().find(|law| law.name == name)
    }
}

/// A law is a paragraph. One that is only a comment is skipped.
fn parse(topic: &str, text: &str) -> Result<Vec<Law>, String> {
    let mut laws = Vec::new();
    for paragraph in text.replace('\r', "").split("\n\n") {
        let clauses = clauses(paragraph);
        let Some(((keyword, name), clauses)) = clauses.split_first() else { continue };
        if *keyword != "law" {
            return Err(format!("expected `law`, found `{keyword}`"));
        }
        let law = Law { name: name.clone(), topic: topic.into(), text: paragraph.trim().into(), ..Law::default() };
        laws.push(complete(law, clauses).map_err(|error| format!("in the law `{name}`: {error}"))?);
    }
    Ok(laws)
}

/// Each keyword with its text, which runs on while brackets are open.
fn clauses(paragraph: &str) -> Vec<(&str, String)> {
    let mut clauses: Vec<(&str, String)> = Vec::new();
    let mut is_open = false;
    for line in paragraph.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')) {
        match clauses.last_mut() {
            Some((_, text)) if is_open => *text = format!("{text} {line}"),
            _ => {
                let (keyword, text) = line.split_once(' ').unwrap_or((line, ""));
                clauses.push((keyword, text.trim().into()));
            }
        }
        let depth = |byte| i32::from(byte == b'(') - i32::from(byte == b')');
        is_open = clauses.last().is_some_and(|(_, text)| text.bytes().map(depth).sum::<i32>() > 0);
    }
    clauses
}

fn complete(mut law: Law, clauses: &[(&str, String)]) -> Result<Law, String> {
    let mut open: Option<(Pattern, Vec<Condition>, Variables)> = None;
    for (keyword, text) in clauses {
        match (*keyword, open.take()) {
            ("stage", None) => law.stages = text.split(' ').map(stage).collect::<Result<_, _>>()?,
            ("quiet", None) => law.is_quiet = true,
            ("says", None) => law.says.clone_from(text),
            ("match", None) => {
                let mut variables = Variables::default();
                open = Some((Pattern::parse(text, &mut variables, true)?, Vec::new(), variables));
            }
            ("given", Some((left, mut conditions, mut variables))) => {
                conditions.push(condition(text, &mut variables)?);
                open = Some((left, conditions, variables));
            }
            ("gives", Some((left, conditions, mut variables))) => {
                law.forms.push(Form { left, conditions, right: Pattern::parse(text, &mut variables, false)? });
            }
            _ => return Err(format!("`{keyword}` is out of place")),
        }
    }
    if open.is_some() || law.forms.is_empty() || law.stages.is_empty() || law.says.is_empty() {
        return Err("it needs `stage`, `says`, and a `gives` for each `match`".into());
    }
    Ok(law)
}

fn stage(name: &str) -> Result<Stage, String> {
    Ok(match name {
        "distribute" => Stage::Distribute,
        "normalise" => Stage::Normalise,
        "explore" => Stage::Explore,
        "share" => Stage::Share,
        "refine" => Stage::Refine,
        "factor" => Stage::Factor,
        _ => return Err(format!("unknown stage `{name}`")),
    })
}

fn condition(text: &str, variables: &mut Variables) -> Result<Condition, String> {
    let tokens: Vec<&str> = tokens(text).collect();
    let ["(", name, words @ .., ")"] = &tokens[..] else { return Err(format!("`{text}` is not a guard")) };
    let guard = guards::named(name).ok_or_else(|| format!("unknown guard `{name}`"))?;
    let mut sides = words.split(|word| *word == "->");
    let mut side = |binds| -> Result<Vec<usize>, String> {
        sides.next().unwrap_or_default().iter().map(|name| variables.index(name, binds)).collect()
    };
    let inputs = side(false)?;
    let outputs = side(true)?;
    if (inputs.len(), outputs.len()) != (guard.inputs, guard.outputs) {
        return Err(format!("`{name}` takes {} and gives {}", guard.inputs, guard.outputs));
    }
    Ok(Condition { guard, inputs, outputs })
}
