//! How much memory the process may still use.

use std::fs::read_to_string;
use std::path::Path;

/// Whether the allocator grants this many bytes. The test is portable, and touches no page.
pub fn can_allocate(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let granted = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    // An allocation that is never used may be optimised away.
    std::hint::black_box(&probe);
    granted
}

/// The bytes left under the tightest limit that Linux reports; `None` on other systems.
pub fn free_bytes() -> Option<u64> {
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
        cgroup_free_bytes(
            &groups,
            Path::new("/sys/fs/cgroup"),
            kibibytes(&process, "VmRSS:").unwrap_or(0),
        ),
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

/// The fewest bytes left in the process's cgroup (v1 or v2) or any of its ancestors. The page cache
/// does not count as used, since the kernel drops it before it kills a process.
fn cgroup_free_bytes(memberships: &str, root: &Path, resident: u64) -> Option<u64> {
    let free_in_hierarchy = |membership: &str| {
        let (controllers, group) = membership.split_once(':')?.1.split_once(':')?;
        let (mount, limit, usage, prefix) = match controllers {
            "" => (root.to_owned(), "memory.max", "memory.current", ""),
            "memory" => {
                (root.join("memory"), "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
            }
            _ => return None,
        };
        let free_in = |group: &Path| {
            let text = |file| read_to_string(mount.join(group).join(file)).unwrap_or_default();
            let limit = field(&text(limit), "")?;
            let statistics = text("memory.stat");
            let lists = ["active_file ", "inactive_file "].iter();
            let cached =
                lists.filter_map(|key| field(&statistics, &format!("{prefix}{key}"))).sum();
            let used = field(&text(usage), "").map_or(resident, |all| all.saturating_sub(cached));
            Some(limit.saturating_sub(used))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(free_in).min()
    };
    memberships.lines().filter_map(free_in_hierarchy).min()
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
        assert_eq!(cgroup_free_bytes("0::/jobs/one\n", root.path(), 100), Some(4900));
        assert_eq!(cgroup_free_bytes("0::/\n", root.path(), 100), None);
    }

    #[test]
    fn what_others_in_the_cgroup_hold_is_not_free_but_cached_files_are() {
        let root = tempfile::tempdir().unwrap();
        let statistics = "anon 3000\ninactive_file 700\nactive_file 300\n";
        for (file, text) in [("max", "5000\n"), ("current", "4000\n"), ("stat", statistics)] {
            std::fs::write(root.path().join(format!("memory.{file}")), text).unwrap();
        }
        assert_eq!(cgroup_free_bytes("0::/\n", root.path(), 100), Some(2000));
    }
}
