//! The shape of the source: imports point one way, no files import each other in a circle, and one
//! name means one type.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each may import only from itself and those before it.
const LAYERS: [&str; 11] = [
    "error",
    "tuning",
    "parallel",
    "linalg",
    "problem",
    "formulation",
    "duality",
    "engine",
    "solver",
    "handle",
    "fit",
];

/// Each module's code without its comments, by its path.
type Modules = BTreeMap<Vec<String>, String>;
type Imports<'a> = BTreeMap<&'a [String], BTreeSet<&'a [String]>>;

fn read(folder: &Path, parent: &[String], modules: &mut Modules) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let file = entry.unwrap().path();
        let name = file.file_stem().unwrap().to_str().unwrap().to_owned();
        let path = if name == "mod" {
            parent.to_vec()
        } else {
            [parent, std::slice::from_ref(&name)].concat()
        };
        if name == "lib" || name.ends_with("tests") {
            continue;
        } else if file.is_dir() {
            read(&file, &path, modules);
        } else {
            let text = std::fs::read_to_string(file).unwrap();
            modules.insert(
                path,
                text.lines()
                    .map(|line| line.split("//").next().unwrap().to_owned() + "\n")
                    .collect(),
            );
        }
    }
}

fn source() -> Modules {
    let mut modules = Modules::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut modules);
    assert!(modules.len() > LAYERS.len());
    modules
}

/// The other files that each one names by a path from `crate` or `super`.
fn imports(modules: &Modules) -> Imports<'_> {
    let mut all = Imports::new();
    for (own, code) in modules {
        let code = code
            .split("\nmod tests {")
            .next()
            .unwrap()
            .replace("pub(in crate::", "")
            .replace("$crate::", "");
        let words = code.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
        let found = all.entry(own).or_default();
        for word in words.filter(|word| word.starts_with("crate::") || word.starts_with("super::"))
        {
            let mut path = own.clone();
            for part in word.split("::") {
                match part {
                    "crate" => path.clear(),
                    "super" => drop(path.pop()),
                    name => path.push(name.to_owned()),
                }
            }
            let file = (1..=path.len())
                .rev()
                .find_map(|len| modules.get_key_value(&path[..len]))
                .map(|found| found.0);
            let is_folder = |file: &[String]| {
                modules.keys().any(|other| other.len() > file.len() && other.starts_with(file))
            };
            let file = file.filter(|file| !is_folder(file) || word.contains("super::"));
            found.insert(file.unwrap_or_else(|| {
                panic!("{own:?} must import {word} from the file that defines it")
            }));
        }
        found.remove(own.as_slice());
    }
    all
}

/// The files that are in a circle, or import from one.
fn circular(mut imports: Imports<'_>) -> Vec<&[String]> {
    while let Some((&leaf, _)) =
        imports.iter().find(|(_, used)| used.iter().all(|file| !imports.contains_key(file)))
    {
        imports.remove(leaf);
    }
    imports.into_keys().collect()
}

#[test]
fn imports_point_one_way() {
    let layer = |file: &[String]| {
        LAYERS.iter().position(|&name| name == file[0]).expect("every folder is a layer")
    };
    let modules = source();
    for (file, used) in imports(&modules) {
        used.iter()
            .for_each(|used| assert!(layer(used) <= layer(file), "{file:?} imports {used:?}"));
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    assert_eq!(circular(imports(&source())), [] as [&[String]; 0]);

    let files = [
        ("a", "use super::b::B;"),
        ("b", "use crate::c::{C, D};"),
        ("c", "fn f() { super::a::g() }"),
        ("d", ""),
    ];
    let circle =
        Modules::from_iter(files.map(|(name, code)| (vec![name.to_owned()], code.to_owned())));
    assert_eq!(circular(imports(&circle)).len(), 3);
}

#[test]
fn folders_hold_no_code_of_their_own() {
    let modules = source();
    for (folder, code) in modules.iter().filter(|(_, code)| code.contains("mod ")) {
        let has_files =
            modules.keys().any(|file| file.len() > folder.len() && file.starts_with(folder));
        let is_list = code
            .lines()
            .all(|line| line.is_empty() || line.starts_with("#[") || line.contains("mod "));
        assert!(is_list || !has_files, "{folder:?} would hide imports from these tests");
    }
}

#[test]
fn no_two_types_share_a_name() {
    let (modules, mut homes) = (source(), BTreeMap::new());
    for (file, code) in &modules {
        for line in code.lines().filter(|line| !line.starts_with(' ')) {
            let mut words = line.split(|c: char| !c.is_alphanumeric());
            if words.any(|word| ["struct", "enum", "trait", "type"].contains(&word)) {
                let name = words.next().unwrap();
                assert_eq!(homes.insert(name, file), None, "{name} is also defined in {file:?}");
            }
        }
    }
    assert!(homes.contains_key("Problem"));
}
