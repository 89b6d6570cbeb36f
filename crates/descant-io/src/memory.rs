//! How much memory the process may still use, and growth that fails without aborting.

use std::fs::read_to_string;
use std::path::Path;

use crate::{Error, Result};

/// Makes room for `extra` more items.
#[inline]
pub(crate) fn reserve<T>(vector: &mut Vec<T>, extra: usize) -> Result<()> {
    if vector.capacity() - vector.len() >= extra { Ok(()) } else { grow(vector, extra) }
}

#[cold]
fn grow<T>(vector: &mut Vec<T>, extra: usize) -> Result<()> {
    // Doubling can fail under an address-space limit where a smaller step still fits.
    vector
        .try_reserve(extra)
        .or_else(|_| vector.try_reserve_exact(extra.max(vector.len() / 8)))
        .map_err(|_| Error::limit("the data does not fit in the memory that this process may use"))
}

#[inline]
pub(crate) fn push<T>(vector: &mut Vec<T>, item: T) -> Result<()> {
    reserve(vector, 1)?;
    vector.push(item);
    Ok(())
}

pub(crate) fn extend<T: Copy>(vector: &mut Vec<T>, items: &[T]) -> Result<()> {
    reserve(vector, items.len())?;
    vector.extend_from_slice(items);
    Ok(())
}

pub(crate) fn filled<T: Copy>(item: T, count: usize) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    reserve(&mut vector, count)?;
    vector.resize(count, item);
    Ok(vector)
}

/// The portable test: asks for the memory, and returns it untouched.
pub(crate) fn can_allocate(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let granted = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    // An allocation that is never used may be optimised away.
    std::hint::black_box(&probe);
    granted
}

/// The tightest of the limits that Linux reports; `None` on other systems.
pub(crate) fn free_bytes() -> Option<u64> {
    let [machine, process, ulimits, groups] =
        ["meminfo", "self/status", "self/limits", "self/cgroup"]
            .map(|name| read_to_string(Path::new("/proc").join(name)).unwrap_or_default());
    let kibibytes = |text: &str, key: &str| field(text, key).map(|count| count * 1024);
    let left = |limit: Option<u64>, used: &str| {
        Some(limit?.saturating_sub(kibibytes(&process, used).unwrap_or(0)))
    };
    let swap = kibibytes(&machine, "SwapFree:").unwrap_or(0);
    [
        kibibytes(&machine, "MemAvailable:").map(|free| free + swap),
        left(field(&ulimits, "Max address space"), "VmSize:"),
        left(field(&ulimits, "Max data size"), "VmData:"),
        left(cgroup_limit(&groups, Path::new("/sys/fs/cgroup")), "VmRSS:"),
    ]
    .into_iter()
    .flatten()
    .min()
}

/// The number after `key` at the start of a line. "unlimited" and "max" give `None`.
fn field(text: &str, key: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// The least limit of the process's control group and those above it, in version 1 or 2.
fn cgroup_limit(memberships: &str, root: &Path) -> Option<u64> {
    let limit_of = |membership: &str| {
        let (controllers, group) = membership.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .filter_map(|group| field(&read_to_string(mount.join(group).join(file)).ok()?, ""))
            .min()
    };
    memberships.lines().filter_map(limit_of).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parent_cgroup_limits_its_children() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("jobs/one")).unwrap();
        std::fs::write(root.path().join("jobs/memory.max"), "5000\n").unwrap();
        std::fs::write(root.path().join("jobs/one/memory.max"), "max\n").unwrap();
        assert_eq!(cgroup_limit("0::/jobs/one\n", root.path()), Some(5000));
        assert_eq!(cgroup_limit("0::/\n", root.path()), None);
    }
}
