//! A damaged store gives an error or the right answer, and a store of this version stays readable.

use std::fs;
use std::path::Path;

use crate::common::snapshot;
use crate::support::{Folder, table};

fn requires_error_or_truth(folder: &Folder, truth: &str, what: &str) {
    let ran = folder.run("run q.tq --store s --format csv");
    let is_refusal = ran.status == Some(1) && ran.out.is_empty() && ran.err.contains("the store s");
    assert!(is_refusal || ran.status == Some(0) && ran.out == truth, "{what}: {:?}\n{}", ran.status, ran.err);
}

#[test]
fn no_flipped_cut_or_missing_byte_gives_a_wrong_number() {
    let folder = Folder::shops();
    let mut random = fastrand::Rng::with_seed(4);
    let line = |row: usize| format!("{row},{},{},note {row}", ["10", "", "20", "30"][row % 4], row % 1000);
    folder.write("sales1.csv", &table("Sale,Shop,Units,Note", 0..20_000, line));
    folder.replace("q.tq", "Sale, Note, Rent from Sale", "sum(Sale * Units), max(Note), min(Rent) from Sale");
    folder.ok("build schema.tq -o s");
    let truth = folder.fresh();
    for (name, bytes) in
        folder.contents("s").into_iter().filter(|(name, _)| name.ends_with("data") || name == "manifest")
    {
        let path = folder.path("s").join(&name);
        for _ in 0..2 {
            let mut flipped = bytes.clone();
            let at = random.usize(..bytes.len());
            flipped[at] ^= 1 << random.u8(..8);
            fs::write(&path, flipped).unwrap();
            requires_error_or_truth(&folder, &truth, &format!("byte {at} of {name}"));
            folder.refused("check q.tq --store s", "the store s");
        }
        for len in [0, bytes.len() / 2, bytes.len() - 1] {
            fs::write(&path, &bytes[..len]).unwrap();
            requires_error_or_truth(&folder, &truth, &format!("{name} cut to {len}"));
            folder.refused("check q.tq --store s", "the store s is damaged");
        }
        fs::remove_file(&path).unwrap();
        requires_error_or_truth(&folder, &truth, &format!("no {name}"));
        folder.refused("check q.tq --store s", "the store s");
        fs::write(&path, bytes).unwrap();
    }
    folder.ok("check q.tq --store s");
}

#[test]
fn a_manifest_that_contradicts_itself_is_refused_whatever_its_checksum() {
    let folder = Folder::with(&[
        ("q.tq", "tree t = Row() from \"t.csv\" { N }"),
        ("t.csv", &table("N", 0..77, |row| row.to_string())),
    ]);
    folder.ok("build q.tq -o s");
    let manifest = fs::read(folder.path("s/manifest")).unwrap();
    // The table's node, that it is not nested, and its rows.
    let rows = manifest.windows(5).position(|bytes| bytes == b"Row\0\x4d").unwrap() + 4;
    let key_width = rows + 1;
    for (at, byte) in [(rows, 78), (rows, 0), (key_width, 9)] {
        let mut changed = manifest.clone();
        changed[at] = byte;
        let checksum = crc32fast::hash(&changed[20..]);
        changed[16..20].copy_from_slice(&checksum.to_le_bytes());
        fs::write(folder.path("s/manifest"), changed).unwrap();
        folder.refused("check q.tq --store s", "the store s is damaged");
    }
}

#[test]
fn an_update_does_not_vouch_for_damage_and_a_build_cures_it() {
    let queries = "tree t = Row() from \"t.csv\" { N }\nquery q = select sum(N) from Row";
    let folder = Folder::with(&[("q.tq", queries), ("t.csv", &table("N", 0..40_000, |row| (row * 9).to_string()))]);
    folder.ok("build q.tq -o s");
    let (name, mut bytes) = folder.contents("s").into_iter().max_by_key(|(_, bytes)| bytes.len()).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(folder.path("s").join(&name), bytes).unwrap();
    folder.append("t.csv", "5\n");
    snapshot("store", "damaged", &folder.refused("update q.tq --store s", "damaged").replace(&name, "N.data"));
    folder.write("s/manifest", "nonsense");
    folder.ok("build q.tq -o s");
    folder.agrees();
}

#[test]
fn another_version_is_refused_by_name() {
    let folder = Folder::built();
    let mut manifest = fs::read(folder.path("s/manifest")).unwrap();
    manifest[12..16].copy_from_slice(&99_u32.to_ne_bytes());
    fs::write(folder.path("s/manifest"), manifest).unwrap();
    snapshot("store", "other_version", &folder.refused("run q.tq --store s", "format version 99"));
}

/// If this fails, the format has changed: raise its version, and add a store of the new one.
#[test]
fn a_store_of_version_1_is_read() {
    let folder = Folder::with(&[]);
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/store/fixture");
    fs::create_dir(folder.path("s")).unwrap();
    fs::copy(fixture.join("q.tq"), folder.path("q.tq")).unwrap();
    for entry in fs::read_dir(fixture.join("version-1")).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.path("s").join(entry.file_name())).unwrap();
    }
    folder.ok("check q.tq --store s");
    assert_eq!(folder.stored(), fs::read_to_string(fixture.join("answers.csv")).unwrap());
}

#[cfg(unix)]
#[test]
fn a_file_that_is_cut_during_a_run_is_an_error() {
    use std::io::Read;

    let folder = Folder::shops();
    // The notes' dictionary is mapped, and the answer is long enough to wait for its reader.
    let line = |row: usize| format!("{row},10,1,a note that is rather long {}", row % 20_000);
    folder.write("sales1.csv", &table("Sale,Shop,Units,Note", 0..60_000, line));
    folder.ok("build schema.tq -o s");
    let mut run = folder.command("run q.tq --store s --query notes --format json --threads 1").spawn().unwrap();
    run.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    folder.contents("s").keys().for_each(|name| folder.write(&format!("s/{name}"), ""));
    let ended = run.wait_with_output().unwrap();
    assert_eq!(ended.status.code(), Some(1));
    assert!(String::from_utf8(ended.stderr).unwrap().contains("the store s was cut short"));
}
