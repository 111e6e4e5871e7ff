//! The examples that end each command's `--help`.

use clap::Command;

#[rustfmt::skip]
const EXAMPLES: &[(&str, &[&str])] = &[
    ("run", &[
        "shop/ -e 'select category, sum(quantity) from orders'",
        "report.tq",
        "schema.tq -e 'select Country, revenue from Sale'",
        "report.tq --param year=2023 --format csv --out answers",
        "report.tq --format html > report.html",
    ]),
    ("sql", &["shop/ report.sql", "schema.tq -e 'select count(*) from orders'", "schema.tq report.sql --to-tq"]),
    ("compile", &["report.tq --explain", "report.tq --target json -o plan.json"]),
    ("check", &["report.tq"]),
    ("infer", &["data/ -o schema.tq", "shop.sqlite"]),
    ("build", &["report.tq -o report.store"]),
    ("update", &["report.tq --store report.store"]),
    ("export", &["report.tq --to report.sqlite", "report.tq --to postgres://ann@localhost/shop --replace"]),
    ("rules", &[""]),
    ("equiv", &["report.tq by_region by_region_in_steps"]),
    ("repl", &["shop/", "schema.tq", "schema.tq --store report.store"]),
    ("show", &["shop.sqlite", "schema.tq --format dot | dot -Tsvg > forest.svg"]),
    ("fmt", &["report.tq", "--check ."]),
    ("lsp", &[""]),
    ("completions", &["bash > ~/.local/share/bash-completion/completions/treeq", "zsh > ~/.zfunc/_treeq"]),
];

pub fn add(command: Command) -> Command {
    let Some((name, examples)) = EXAMPLES.iter().find(|(name, _)| *name == command.get_name()) else { return command };
    let heading = command.get_styles().get_header();
    let mut text = format!("{heading}Examples:{heading:#}");
    for example in *examples {
        text += format!("\n  treeq {name} {example}").trim_end();
    }
    command.after_help(text)
}

#[cfg(test)]
mod tests {
    use super::EXAMPLES;
    use crate::cli::command;

    #[test]
    fn every_command_has_examples_that_parse() {
        for name in command().get_subcommands().map(|subcommand| subcommand.get_name()) {
            let found = EXAMPLES.iter().find(|(known, _)| *known == name);
            for example in found.unwrap_or_else(|| panic!("add an example of `{name}`")).1 {
                let arguments = example.split(['>', '|', '\'']).next().unwrap().split_whitespace();
                let quoted = example.split('\'').nth(1);
                let parsed = command().try_get_matches_from(["treeq", name].into_iter().chain(arguments).chain(quoted));
                parsed.unwrap_or_else(|error| panic!("{name} {example}: {error}"));
            }
        }
    }
}
