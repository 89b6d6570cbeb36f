//! Outputs are whole or untouched.

use std::path::Path;
use std::{fs, io};

use descant_io::OutputFile;

#[cfg(unix)]
fn save(path: &Path, text: &str) -> descant_io::Result<()> {
    OutputFile::check(path, &[])?.write(|out| out.write_all(text.as_bytes()))
}

fn refusal(path: &Path, inputs: &[&Path]) -> String {
    OutputFile::check(path, inputs).unwrap_err().to_string()
}

#[test]
fn bad_paths_are_refused_and_checking_leaves_nothing() {
    let folder = tempfile::tempdir().unwrap();
    assert!(refusal(&folder.path().join("absent/model"), &[]).contains("does not exist"));
    assert!(refusal(folder.path(), &[]).contains("is a folder"));
    OutputFile::check(&folder.path().join("model"), &[]).unwrap();
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn the_earlier_file_is_whole_during_and_after_a_failed_write() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model");
    let output = OutputFile::check(&path, &[]).unwrap();
    output.write(|out| write!(out, "first")).unwrap();
    output.write(|out| write!(out, "second")).unwrap();
    let outcome = output.write(|out| {
        out.write_all(&[b'x'; 1 << 20])?;
        // This is what a kill would leave.
        assert_eq!(fs::read_to_string(&path)?, "second");
        Err(io::ErrorKind::StorageFull.into())
    });
    assert!(outcome.unwrap_err().to_string().contains("model: cannot write"));
    assert_eq!(fs::read_to_string(&path).unwrap(), "second");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

    use super::*;

    /// Only root can give a file away; anyone else tests that their own stays theirs.
    #[test]
    fn a_replaced_file_keeps_its_owner() {
        use std::os::unix::fs::{MetadataExt, chown};

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("model");
        let owner = || fs::metadata(&path).map(|file| (file.uid(), file.gid())).unwrap();
        save(&path, "first").unwrap();
        let before = chown(&path, Some(1234), Some(4321)).map_or(owner(), |()| (1234, 4321));
        save(&path, "second").unwrap();
        assert_eq!(owner(), before);
    }

    #[test]
    fn an_input_is_protected_under_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let [data, soft, hard] = ["data", "soft", "hard"].map(|name| folder.path().join(name));
        fs::write(&data, "1 1:1\n").unwrap();
        symlink("data", &soft).unwrap();
        fs::hard_link(&data, &hard).unwrap();
        for path in [&data, &soft, &hard] {
            assert!(refusal(path, &[&data]).contains("over an input"));
        }
    }

    #[test]
    fn links_are_written_through_and_permissions_are_ordinary() {
        let folder = tempfile::tempdir().unwrap();
        let [file, link, plain] = ["file", "link", "plain"].map(|name| folder.path().join(name));
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        symlink("file", &link).unwrap();
        fs::write(&plain, "").unwrap();
        save(&link, "new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(mode(&file), mode(&plain));

        fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
        save(&link, "newer").unwrap();
        assert_eq!((fs::read_to_string(&file).unwrap().as_str(), mode(&file)), ("newer", 0o600));
    }

    #[test]
    fn a_pipe_is_written_and_not_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let pipe = folder.path().join("pipe");
        assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        let source = pipe.clone();
        let reader = std::thread::spawn(|| fs::read_to_string(source).unwrap());
        save(&pipe, "through").unwrap();
        assert!(fs::metadata(&pipe).unwrap().file_type().is_fifo());
        assert_eq!(reader.join().unwrap(), "through");
    }
}
