//! Comments, strings and sources as a program writes them.

use std::path::{Component, Path, PathBuf};

use crate::base::diagnostic::printable;
use crate::term::{Argument, Origin};

const WIDTH: usize = 110;

/// Whatever the data holds, it stays inside the comment.
pub fn one_line(text: &str) -> String {
    printable(&text.replace(['\n', '\r'], " ")).to_string()
}

pub fn comment(text: &str, indent: usize) -> String {
    wrapped(one_line(text).split(' ').map(str::to_string), &format!("{:indent$}# ", ""), " ")
}

pub fn wrapped(items: impl IntoIterator<Item = String>, lead: &str, separator: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.chars().count() + separator.len() + item.chars().count() <= WIDTH => {
                *line += &format!("{separator}{item}")
            }
            _ => lines.push(format!("{lead}{item}")),
        }
    }
    lines.iter().map(|line| format!("{line}\n")).collect()
}

pub fn string(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

pub fn source(origin: &Origin, folder: &Path) -> String {
    let written = |argument: &Argument| match argument {
        Argument::Text(text) => string(text),
        Argument::Number(number) => number.to_string(),
        Argument::Env(name) => format!("env({})", string(name)),
    };
    let mut parts: Vec<String> = origin.arguments.iter().map(written).collect();
    if let Some(Argument::Text(path)) = origin.arguments.first().filter(|_| !folder.as_os_str().is_empty())
        && !path.contains("://")
        && path != "-"
    {
        parts[0] = string(&seen_from(folder, Path::new(path)).to_string_lossy());
    }
    parts.extend(origin.options.iter().map(|(name, value)| match value {
        Argument::Text(word) if is_bare(name, word) => format!("{name} = {word}"),
        _ => format!("{name} = {}", written(value)),
    }));
    origin.reader.as_ref().map_or(parts[0].clone(), |reader| format!("{reader}({})", parts.join(", ")))
}

fn is_bare(option: &str, value: &str) -> bool {
    match option {
        "header" => value == "true" || value == "false",
        "skip" | "footer" => value.parse::<u32>().is_ok(),
        _ => false,
    }
}

/// A path that starts at the working folder, made to start at `folder`.
fn seen_from(folder: &Path, path: &Path) -> PathBuf {
    let parent = Path::new(".").join(path.parent().unwrap_or(path));
    if path.is_relative()
        && let Ok(from) = folder.canonicalize()
        && let Ok(to) = parent.canonicalize()
        && let Some(file) = path.file_name()
    {
        let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
        let up = from.components().skip(shared).map(|_| Component::ParentDir);
        let down = to.components().skip(shared);
        return up.chain(down).collect::<PathBuf>().join(file);
    }
    std::path::absolute(path).unwrap_or_else(|_| path.to_path_buf())
}
