//! Facts that Linux keeps in files. Elsewhere the files are missing, and each fact is `None`.

use std::fs::read_to_string;
use std::path::Path;

pub(super) fn cpu_name() -> Option<String> {
    let text = read_to_string("/proc/cpuinfo").ok()?;
    let line = text.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}

/// The bytes of the largest cache that this logical processor uses.
pub(super) fn last_level_cache(processor: usize) -> Option<f64> {
    let size = |level: usize| {
        let file = format!("/sys/devices/system/cpu/cpu{processor}/cache/index{level}/size");
        read_to_string(file).ok()?.trim().strip_suffix('K')?.parse::<f64>().ok()
    };
    (0..).map_while(size).reduce(f64::max).map(|kibibytes| 1024.0 * kibibytes)
}

/// The tightest CPU quota, in cores, of this process's cgroup and its ancestors, in cgroup v1 or
/// v2.
pub(super) fn quota() -> Option<f64> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    let paths = groups.lines().filter_map(|line| line.splitn(3, ':').nth(2));
    let limit = |group: &Path| {
        let read =
            |root: &str, file: &str| read_to_string(Path::new(root).join(group).join(file)).ok();
        let version_1 = |file: &str| read("/sys/fs/cgroup/cpu", file);
        let text = read("/sys/fs/cgroup", "cpu.max")
            .or_else(|| Some(version_1("cpu.cfs_quota_us")? + &version_1("cpu.cfs_period_us")?))?;
        cores_in(&text)
    };
    paths
        .flat_map(|path| Path::new(path.trim_start_matches('/')).ancestors())
        .filter_map(limit)
        .reduce(f64::min)
}

/// Parses "quota period" into cores. A quota of "max" or −1 means no limit.
fn cores_in(text: &str) -> Option<f64> {
    let mut numbers = text.split_whitespace().map(str::parse::<u64>);
    Some(numbers.next()?.ok()? as f64 / numbers.next()?.ok()? as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotas_are_read_in_both_versions() {
        assert_eq!(cores_in("150000 100000\n"), Some(1.5));
        assert_eq!(cores_in("max 100000\n"), None);
        assert_eq!(cores_in("-1\n100000\n"), None);
    }
}
