//! Files are written whole or not at all, and users' text stays text.

use std::{fs, io::Write};

use is_tables::{AtomicFile, csv_text, printable, write_atomically};

#[test]
fn the_old_file_stays_until_the_commit_and_nothing_is_left_over() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out");
    write_atomically(&path, b"old").unwrap();
    for (commit, contents) in [(false, "old"), (true, "new")] {
        let mut file = AtomicFile::create(&path).unwrap();
        file.write_all(b"new").unwrap();
        file.flush().unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        if commit {
            file.commit().unwrap();
        } else {
            drop(file);
        }
        assert_eq!(fs::read_to_string(&path).unwrap(), contents);
        assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
    }
    assert!(AtomicFile::create(directory.path()).is_err());
    assert!(AtomicFile::create(&directory.path().join("missing/out")).is_err());
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let directory = tempfile::tempdir().unwrap();
    let [link, target, plain] = ["link", "target", "plain"].map(|name| directory.path().join(name));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    symlink("target", &link).unwrap();
    write_atomically(&link, b"first").unwrap();
    fs::write(&plain, "").unwrap();
    assert_eq!(mode(&target), mode(&plain));

    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    write_atomically(&link, b"second").unwrap();
    assert!(link.is_symlink());
    assert_eq!((fs::read(&target).unwrap(), mode(&target)), (b"second".to_vec(), 0o640));
}

#[cfg(target_os = "linux")]
#[test]
fn devices_and_descriptors_are_written_through() {
    use std::{io::ErrorKind, os::fd::AsRawFd, path::Path};
    let full = write_atomically(Path::new("/dev/full"), b"x").unwrap_err();
    assert_eq!(full.kind(), ErrorKind::StorageFull);

    let mut log = tempfile::NamedTempFile::new().unwrap();
    log.write_all(b"kept ").unwrap();
    write_atomically(Path::new(&format!("/dev/fd/{}", log.as_raw_fd())), b"added").unwrap();
    assert_eq!(fs::read_to_string(log.path()).unwrap(), "kept added");
}

#[test]
fn text_is_not_obeyed() {
    assert_eq!(printable("é\u{202e}\u{9b}\r"), r"é\u{202e}\u{9b}\r");
    for text in ["=A1", "+1", "-1", "@A1", "\tx", "\rx", " =A1"] {
        assert_eq!(csv_text(text), format!("'{text}"));
    }
    assert_eq!(csv_text("a=b"), "a=b");
}

#[cfg(unix)]
#[test]
fn an_output_may_be_no_input_and_no_other_output_by_any_path() {
    use std::{os::unix::fs::symlink, path::Path};
    let directory = tempfile::tempdir().unwrap();
    let at = |name: &str| directory.path().join(name);
    fs::write(at("input"), "").unwrap();
    fs::create_dir(at("sub")).unwrap();
    fs::hard_link(at("input"), at("hard")).unwrap();
    for (link, target) in [("soft", "input"), ("here", "."), ("dangling", "new")] {
        symlink(target, at(link)).unwrap();
    }
    let check = |first: &Path, second: &Path| {
        is_tables::check_outputs(&[("--a", first), ("--b", second)], &[at("input")]).map_err(|e| e.to_string())
    };
    for name in ["input", "sub/../input", "hard", "soft", "here/input"] {
        assert!(check(&at("new"), &at(name)).unwrap_err().contains("would replace an input"), "{name}");
    }
    for name in ["new", "dangling", "here/sub/../new"] {
        assert!(check(&at("new"), &at(name)).unwrap_err().contains("is the same file as --a"), "{name}");
    }
    assert_eq!(check(&at("new"), &at("sub/new")), Ok(()));
    assert_eq!(check(Path::new("/dev/null"), Path::new("/dev/null")), Ok(()));
}
