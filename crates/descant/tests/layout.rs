//! The shape of the source: the core's imports point one way, and no crate has files that import
//! each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const CORE: &str = env!("CARGO_MANIFEST_DIR");

/// The core's top-level modules. Each may import only from itself and those before it.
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

/// The segments of a path. The crate's root module has none.
type ItemPath = Vec<String>;
/// Each module's code without its comments and unit tests.
type Modules = BTreeMap<ItemPath, String>;
type Imports = BTreeMap<ItemPath, BTreeSet<ItemPath>>;

fn read(folder: &Path, parent: &[String], modules: &mut Modules) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let file = entry.unwrap().path();
        let name = file.file_stem().unwrap().to_str().unwrap().to_owned();
        let path = match name.as_str() {
            // Beside a library, the program is a separate crate.
            "main" if folder.join("lib.rs").exists() => continue,
            _ if name.ends_with("tests") => continue,
            "lib" | "main" | "mod" => parent.to_vec(),
            _ => [parent, &[name]].concat(),
        };
        if file.is_dir() {
            read(&file, &path, modules);
        } else if file.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(file).unwrap();
            let lines = text.lines().take_while(|&line| line != "mod tests {");
            let code = lines.map(|line| line.split("//").next().unwrap().to_owned() + "\n");
            modules.insert(path, code.collect());
        }
    }
}

fn source(package: &Path) -> Modules {
    let mut modules = Modules::new();
    read(&package.join("src"), &[], &mut modules);
    assert!(modules.len() > 1, "found no modules in {package:?}");
    modules
}

fn segments(path: &str) -> ItemPath {
    path.split("::").map(str::trim).filter(|&part| !part.is_empty()).map(str::to_owned).collect()
}

/// Expands a tree such as `a::{self, b::C as D}` into each name that it binds and that name's path.
fn expand(tree: &str) -> Vec<(String, ItemPath)> {
    let mut prefixes = vec![String::new()];
    let mut bindings = Vec::new();
    for piece in tree.split_inclusive(['{', ',', '}']) {
        let text = piece.trim_end_matches(['{', ',', '}']).trim();
        let full = format!("{}{text}", prefixes.last().unwrap());
        if piece.ends_with('{') {
            prefixes.push(full);
        } else if !text.is_empty() {
            let (path, alias) = full.split_once(" as ").unwrap_or((&full, ""));
            let path = segments(path.trim_end_matches("::self"));
            let name = if alias.is_empty() { path.last().unwrap() } else { alias };
            bindings.push((name.to_owned(), path));
        }
        if piece.ends_with('}') {
            prefixes.pop();
        }
    }
    bindings
}

/// The names of one module.
#[derive(Default)]
struct Scope {
    /// The path behind each name that a `use` binds.
    bindings: BTreeMap<String, ItemPath>,
    /// The paths that the module depends on. A re-export alone is no dependency.
    used: Vec<ItemPath>,
}

fn scope(code: &str) -> Scope {
    let mut scope = Scope::default();
    let code = code.replace("pub(in crate::", "pub(").replace("$crate::", "");
    let mut rest = code.as_str();
    while let Some(line) = rest.split_inclusive('\n').next() {
        let is_visibility = |text: &str| matches!(text.trim().split('(').next(), Some("" | "pub"));
        if let Some((visibility, _)) = line.split_once("use ").filter(|x| is_visibility(x.0)) {
            let tree;
            (tree, rest) = rest[visibility.len() + "use ".len()..].split_once(';').unwrap();
            for (name, path) in expand(tree) {
                scope.used.extend(visibility.trim().is_empty().then(|| path.clone()));
                scope.bindings.insert(name, path);
            }
        } else {
            let words = line.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
            scope.used.extend(words.map(segments));
            rest = &rest[line.len()..];
        }
    }
    scope
}

/// The module that defines the item which `path` names in `module`, following imports and
/// re-exports. A path that names a module gives `None`, and an unknown name gives `module` itself.
fn resolve(
    scopes: &BTreeMap<ItemPath, Scope>,
    module: &[String],
    path: &[String],
) -> Option<ItemPath> {
    let (name, rest) = path.split_first()?;
    let child = [module, &path[..1]].concat();
    let binding = scopes.get(module).and_then(|scope| scope.bindings.get(name));
    // After `use a::a`, the name alone is the item, and the start of a longer path is the module.
    let binding =
        binding.filter(|target| target[0] != *name || rest.is_empty() && target.len() > 1);
    match (name.as_str(), binding) {
        ("crate", _) => resolve(scopes, &[], rest),
        ("super", _) => resolve(scopes, module.split_last()?.1, rest),
        ("self", _) => resolve(scopes, module, rest),
        _ if scopes.contains_key(&child) && !rest.is_empty() => resolve(scopes, &child, rest),
        (_, Some(target)) => resolve(scopes, module, &[target, rest].concat()),
        _ => (!scopes.contains_key(&child)).then(|| module.to_vec()),
    }
}

/// For each file, the other files that define the items which it names.
fn imports(modules: &Modules) -> Imports {
    let scopes =
        BTreeMap::from_iter(modules.iter().map(|(file, code)| (file.clone(), scope(code))));
    let used_by = |(file, scope): (&ItemPath, &Scope)| {
        let homes = scope.used.iter().filter_map(|path| resolve(&scopes, file, path));
        (file.clone(), homes.filter(|home| home != file).collect())
    };
    scopes.iter().map(used_by).collect()
}

/// The imports that lie on a circle: those whose target leads back to the importing file.
fn circular(imports: &Imports) -> Vec<String> {
    let leads_to = |from: &ItemPath, to: &ItemPath| {
        let mut seen = BTreeSet::new();
        let mut pending = vec![from];
        while let Some(file) = pending.pop() {
            pending.extend(imports[file].iter().filter(|&used| seen.insert(used)));
        }
        seen.contains(to)
    };
    let edges = imports.iter().flat_map(|(file, used)| used.iter().map(move |used| (file, used)));
    let edges = edges.filter(|(file, used)| leads_to(used, file));
    edges.map(|(file, used)| format!("{} -> {}", file.join("::"), used.join("::"))).collect()
}

#[test]
fn imports_point_one_way() {
    let layer = |file: &[String]| {
        LAYERS.iter().position(|&name| name == file[0]).expect("every folder is a layer")
    };
    let mut modules = source(Path::new(CORE));
    // Without lib.rs, an import through its re-exports resolves to the root.
    modules.retain(|file, _| !file.is_empty());
    for (file, used) in imports(&modules) {
        for used in used {
            assert!(!used.is_empty(), "{file:?} must import each item from the file defining it");
            assert!(layer(&used) <= layer(&file), "{file:?} imports {used:?}");
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let entries = std::fs::read_dir(Path::new(CORE).parent().unwrap()).unwrap();
    let packages = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    let mut circles = BTreeMap::from_iter(packages.map(|package| {
        (package.file_name().unwrap().to_owned(), circular(&imports(&source(&package))))
    }));
    assert!(circles.len() > 1);
    circles.retain(|_, edges| !edges.is_empty());
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn a_circle_is_found_through_every_style_of_import() {
    let files = [
        ("", "pub use c::{Inner as C, Other};\npub use e::E;"),
        ("a", "use super::b::B;"),
        ("b", "use crate::{\n    C, E,\n};"),
        ("c", "pub(crate) use inner::Inner;"),
        ("c::inner", "use crate::{d::{self}, e};\nfn f() { d::g() }"),
        ("d", "pub use leaf::g;"),
        ("d::leaf", "fn g() { crate::a::h() }"),
        ("e", "use std::fmt;"),
        ("f", "use crate::a::A;"),
    ];
    let modules = Modules::from_iter(files.map(|(path, code)| (segments(path), code.to_owned())));
    let circle = ["a -> b", "b -> c::inner", "c::inner -> d::leaf", "d::leaf -> a"];
    assert_eq!(circular(&imports(&modules)), circle);
}

#[test]
fn folders_hold_no_code_of_their_own() {
    let modules = source(Path::new(CORE));
    for (folder, code) in
        modules.iter().filter(|(path, code)| !path.is_empty() && code.contains("mod "))
    {
        let has_files =
            modules.keys().any(|file| file.len() > folder.len() && file.starts_with(folder));
        let is_list = code
            .lines()
            .all(|line| line.is_empty() || line.starts_with("#[") || line.contains("mod "));
        assert!(is_list || !has_files, "{folder:?} should only list its modules");
    }
}
