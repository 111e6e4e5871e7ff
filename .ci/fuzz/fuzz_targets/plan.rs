//! Any text is refused as a plan, or can be saved again and runs as its terms are defined.

#![no_main]

use std::path::Path;

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use serde_json::Value as Json;
use treeq::term::{Argument, Origin};
use treeq::term::saved;
use treeq::{Job, Options};
use treeq_fuzz::{FOLDERS, leads_out, on_this_thread, run_and_compare};

fn is_local(origin: &Origin) -> bool {
    let is_plain = |argument: &Argument| matches!(argument, Argument::Text(text) if !leads_out(text));
    origin.reader.as_deref().is_none_or(|reader| reader == "csv")
        && FOLDERS.contains(&origin.folder)
        && origin.arguments.iter().chain(origin.options.values()).all(is_plain)
}

fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = str::from_utf8(bytes) else { return };
    on_this_thread();
    let Ok(saved::Saved { written, chosen }) = saved::read(Path::new("fuzz.json"), text) else { return };
    if let Ok(again) = saved::write(&written, chosen.as_ref(), None) {
        saved::read(Path::new("fuzz.json"), &again).unwrap();
    }
    if saved::is_plan(text) && written.catalog.trees.iter().all(|tree| is_local(&tree.origin)) {
        // Only the checker ends every order with the key.
        run_and_compare(&Job::new("fuzz.json", text, Options::default()), true);
    }
});

/// Each value's key, or that of the array that holds it, and the pointer to it.
fn places(json: &Json, key: &str, pointer: String, found: &mut Vec<(String, String)>) {
    if let Some(members) = json.as_object() {
        members.iter().for_each(|(key, member)| places(member, key, format!("{pointer}/{key}"), found));
    }
    for (index, item) in json.as_array().into_iter().flatten().enumerate() {
        places(item, &format!("{key}[]"), format!("{pointer}/{index}"), found);
    }
    found.push((key.to_string(), pointer));
}

/// Nudges a number, or replaces a value with another that stands under the same key.
fn changed(bytes: &[u8], random: &mut fastrand::Rng) -> Option<Vec<u8>> {
let mut plan = serde_json::from_slice(bytes).ok()?;
let mut found = Vec::new();
    places(&plan, "", String::new(), &mut found);
    let (key, pointer) = random.choice(&found)?;
    let alike: Vec<_> = found.iter().filter(|(other, _)| other == key).collect();
    let other = plan.pointer(&random.choice(alike)?.1)?.clone();
    let extreme = random.choice([0, 38, 255, i32::MAX.into(), i64::MAX, i64::MIN, -1])?;
    match (plan.pointer_mut(pointer)?, random.u8(..4)) {
        (value @ Json::Number(_), 0) => *value = value.as_i64()?.wrapping_add(random.i64(-2..=2)).into(),
        (value @ Json::Number(_), 1) => *value = extreme.into(),
        (Json::String(text), 0 | 1) if key == "value" => *text = extreme.to_string(),
        (Json::Bool(flag), _) => *flag = !*flag,
        (Json::Array(items), 0) => _ = items.pop(),
        (value, _) => *value = other,
    }
    serde_json::to_vec(&plan).ok()
}

// Changing bytes seldom leaves JSON whole, so most changes are made to its values.
fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let mut random = fastrand::Rng::with_seed(seed.into());
    match (random.u8(..8) > 0).then(|| changed(&data[..size], &mut random)).flatten() {
        Some(bytes) if bytes.len() <= max_size => {
            data[..bytes.len()].copy_from_slice(&bytes);
            bytes.len()
        }
        _ => fuzzer_mutate(data, size, max_size),
    }
});
