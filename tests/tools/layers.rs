//! The modules of `src/` import only from those that `lib.rs` declares before them.

use std::path::{Path, PathBuf};

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(rust_files(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}

#[test]
fn no_module_imports_from_a_later_one() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let lib = std::fs::read_to_string(src.join("lib.rs")).unwrap();
    let layers: Vec<&str> = lib.lines().filter_map(|line| line.strip_prefix("pub mod ")?.strip_suffix(';')).collect();
    assert!(layers.len() > 1, "lib.rs declares no layers");

    let mut faults = Vec::new();
    for (index, layer) in layers.iter().enumerate() {
        for file in rust_files(&src.join(layer)) {
            let text = std::fs::read_to_string(&file).unwrap();
            for path in text.split("crate::").skip(1) {
                let module = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                if !layers[..=index].contains(&module) {
                    faults.push(format!("{} uses crate::{module}", file.display()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_term_layer_does_no_input_or_output() {
    for file in rust_files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/term")) {
        let text = std::fs::read_to_string(&file).unwrap();
        for module in ["std::fs", "std::io", "std::net", "std::env", "std::process"] {
            assert!(!text.contains(module), "{} uses {module}", file.display());
        }
    }
}
