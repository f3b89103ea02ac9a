//! No file of a crate imports, through any chain, a file that imports it.
//!
//! An import is a path that starts with `crate`, `super`, `self` or a child module's name. It counts against the file
//! that defines the item, and against any file that re-exports it from outside its own folder. Declaring a module is no import, nor is a path in a macro's
//! body; unit tests are left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const MACROS: [&str; 2] = ["register", "vectorized"];

type Name = Vec<String>;

/// One file's paths as it writes them, each with the name that it binds if it is in a `use`.
type Paths = Vec<(Name, Option<String>)>;

/// The words and punctuation of `source`, without comments, strings and unit tests.
fn tokens(source: &str) -> Vec<String> {
    let code = source.split("\n#[cfg(test)]\nmod tests {").next().unwrap();
    let (mut tokens, mut rest) = (Vec::new(), code);
    while let Some(first) = rest.chars().next() {
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let after =
            |start: usize, end: &str| start + rest[start..].find(end).map_or(rest.len() - start, |at| at + end.len());
        let (length, is_code) = match first {
            _ if rest.starts_with("//") => (after(0, "\n"), false),
            _ if rest.starts_with("r#\"") => (after(3, "\"#"), false),
            _ if rest.starts_with("'\"'") || rest.starts_with("::") => (2 + usize::from(first == '\''), first == ':'),
            '"' => {
                let mut is_escaped = true;
                let closes = |c: char| {
                    !std::mem::replace(&mut is_escaped, false)
                        && (c == '"' || {
                            is_escaped = c == '\\';
                            false
                        })
                };
                (rest.find(closes).map_or(rest.len(), |at| at + 1), false)
            }
            _ if is_word(first) => (rest.find(|c| !is_word(c)).unwrap_or(rest.len()), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        tokens.extend(is_code.then(|| rest[..length].to_owned()));
        rest = &rest[length..];
    }
    tokens
}

/// Reads one path or tree of paths after `prefix`, and returns the tokens that follow it.
fn read_tree<'a>(mut tokens: &'a [String], mut prefix: Name, is_use: bool, paths: &mut Paths) -> &'a [String] {
    while let [word, colons, ..] = tokens
        && colons == "::"
    {
        prefix.push(word.clone());
        tokens = &tokens[2..];
    }
    if tokens[0] == "{" {
        while tokens[0] != "}" {
            tokens =
                if tokens[1] == "}" { &tokens[1..] } else { read_tree(&tokens[1..], prefix.clone(), is_use, paths) };
        }
        return &tokens[1..];
    }
    prefix.extend((tokens[0] != "self").then(|| tokens[0].clone()));
    let is_renamed = is_use && tokens[1] == "as";
    let binding = if is_renamed { tokens.get(2) } else { prefix.last() }.filter(|_| is_use).cloned();
    paths.push((prefix, binding));
    &tokens[if is_renamed { 3 } else { 1 }..]
}

fn paths(source: &str) -> Paths {
    let (tokens, mut paths) = (tokens(source), Vec::new());
    let mut rest = &tokens[..];
    while let [first, second, _, ..] = rest {
        rest = match (first.as_str(), second.as_str()) {
            ("use", next) if next != "<" => read_tree(&rest[1..], Vec::new(), true, &mut paths),
            // The path in `pub(in …)` is a visibility.
            ("(", "in") => &rest[rest.iter().position(|token| token == ")").unwrap()..],
            ("$", "crate") if rest[2] == "::" => read_tree(&rest[1..], Vec::new(), false, &mut Vec::new()),
            (_, "::") => read_tree(rest, Vec::new(), false, &mut paths),
            _ => &rest[1..],
        };
    }
    paths
}

/// The files of one crate, by their modules' names.
struct Files(BTreeMap<Name, Paths>);

impl Files {
    fn read(folder: &Path, module: &[String], files: &mut BTreeMap<Name, Paths>) {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let stem = path.file_stem().unwrap().to_str().unwrap();
            let is_root = stem == "mod"
                || module.is_empty() && (stem == "lib" || stem == "main" && !folder.join("lib.rs").exists());
            let name: Name = module.iter().cloned().chain((!is_root).then(|| stem.to_owned())).collect();
            if path.is_dir() && stem != "bin" && stem != "tests" {
                Self::read(&path, &name, files);
            } else if path.extension().is_some_and(|extension| extension == "rs") && stem != "tests" {
                files.insert(name, paths(&std::fs::read_to_string(&path).unwrap()));
            }
        }
    }

    /// The file that defines what `path` names in the file `here`; `None` if it is not of this crate. The files that
    /// re-export it on the way join `relays`.
    fn resolve(&self, here: &Name, path: &[String], hops: usize, relays: &mut Vec<Name>) -> Option<Name> {
        let mut module = here.clone();
        for (index, word) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(word)].concat();
            match word.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                _ => {
                    let import = self.0.get(&module)?.iter().find(|(_, binding)| binding.as_ref() == Some(word));
                    return match import.filter(|_| hops > 0) {
                        Some((source, _)) => {
                            relays.push(module.clone());
                            self.resolve(&module, &[source, &path[index + 1..]].concat(), hops - 1, relays)
                        }
                        // An exported macro is named from the root, wherever it is defined.
                        None if module.is_empty() && MACROS.contains(&word.as_str()) => None,
                        None => (index > 0).then_some(module),
                    };
                }
            }
        }
        Some(module)
    }

    /// Each set of files that all import each other.
    fn cycles(&self) -> BTreeSet<BTreeSet<String>> {
        let imports = |file: &Name| -> BTreeSet<Name> {
            let mut imports = BTreeSet::new();
            for (path, _) in self.0.get(file).into_iter().flatten() {
                let mut relays = Vec::new();
                let Some(source) = self.resolve(file, path, 8, &mut relays) else { continue };
                imports.extend(relays.into_iter().filter(|relay| !source.starts_with(relay)));
                imports.insert(source);
            }
            imports.remove(file);
            imports
        };
        let direct: BTreeMap<&Name, BTreeSet<Name>> = self.0.keys().map(|file| (file, imports(file))).collect();
        let reach = |file: &Name| {
            let (mut reached, mut pending) = (BTreeSet::new(), vec![file]);
            while let Some(next) = pending.pop() {
                pending.extend(direct.get(next).into_iter().flatten().filter(|other| reached.insert((*other).clone())));
            }
            reached
        };
        let reached: BTreeMap<&Name, BTreeSet<Name>> = self.0.keys().map(|file| (file, reach(file))).collect();
        let leads_to = |from: &Name, to: &Name| reached.get(from).is_some_and(|all| all.contains(to));
        let cycle = |file: &Name| {
            reached[file].iter().filter(|other| leads_to(other, file)).map(|other| other.join("/")).collect()
        };
        self.0.keys().map(cycle).filter(|cycle: &BTreeSet<String>| !cycle.is_empty()).collect()
    }
}

#[test]
fn no_crate_has_an_import_cycle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let crates = std::fs::read_dir(root.join("crates")).unwrap().map(|entry| entry.unwrap().path());
    let mut report = String::new();
    for folder in crates.chain([root.join("xtask")]) {
        let mut files = BTreeMap::new();
        Files::read(&folder.join("src"), &[], &mut files);
        for cycle in Files(files).cycles() {
            report += &format!("{}: {cycle:?}\n", folder.file_name().unwrap().display());
        }
    }
    assert!(report.is_empty(), "these files import each other:\n{report}");
}

#[test]
fn a_sibling_that_re_exports_is_imported_too() {
    let sources = [("a", "pub use super::c::C; use super::b::B;"), ("b", "use super::a::C; struct B;"), ("c", "")];
    let files = sources.iter().map(|(file, source)| (vec![file.to_string()], paths(source))).collect();
    assert_eq!(Files(files).cycles().len(), 1);
}

#[test]
fn a_cycle_is_found_through_re_exports_and_not_through_comments() {
    let cycles = |leaf: &str| {
        let sources = [
            ("", "mod a; mod b; pub use a::{A as Alias, f}; pub use b::B;"),
            ("a", "mod c; fn f() { c::g(); }"),
            ("a/c", leaf),
            ("b", ""),
        ];
        let name = |text: &str| text.split('/').filter(|word| !word.is_empty()).map(str::to_owned).collect();
        Files(sources.iter().map(|(file, source)| (name(file), paths(source))).collect()).cycles().len()
    };
    assert_eq!(cycles("use crate::{B, Alias};"), 1);
    assert_eq!(cycles("fn g() { super::f(); }"), 1);
    assert_eq!(cycles("// super::f\npub(in crate::a) fn g() -> crate::B { h(\"\\\"super::f\"); }"), 0);
}
