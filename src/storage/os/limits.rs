//! How much memory Linux lets this process use, and keeping the allocator within that.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use rustix::process::{Resource, getrlimit};

use crate::units::Bytes;

/// The least of the machine's memory, the limits of the control groups, and the address space.
/// Mapped pages of the cache count against each of those.
pub(crate) fn memory_limit() -> Bytes {
    static LIMIT: LazyLock<u64> = LazyLock::new(|| {
        let machine = rustix::system::sysinfo();
        #[allow(clippy::unnecessary_cast, reason = "the type of the field differs by CPU")]
        let installed = machine.totalram as u64 * u64::from(machine.mem_unit);
        // The program, and the heaps and stacks of its threads, take addresses too.
        let addresses =
            getrlimit(Resource::As).current.unwrap_or(u64::MAX).min(usize::MAX as u64) / 2;
        let memberships = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let of_groups = limit_of_groups(&memberships, Path::new("/sys/fs/cgroup"));
        installed.min(addresses).min(of_groups.unwrap_or(u64::MAX))
    });
    Bytes(*LIMIT)
}

/// Limits the number of malloc's heaps where the address space is limited, as by `ulimit -v`. glibc
/// reserves 64 MiB of addresses for the heap of each thread, so a few threads could use them all up.
/// It binds only threads that start later, and comes too late once a process has many.
pub(crate) fn fit_heaps_into_the_address_space() {
    #[cfg(target_env = "gnu")]
    if let Some(addresses) = getrlimit(Resource::As).current {
        const BYTES_OF_A_HEAP: u64 = 64 << 20;
        // Half is for the data, by `memory_limit`. The program and the stacks need some too.
        let room_for_heaps = addresses / 8;
        let heap_count = (room_for_heaps / BYTES_OF_A_HEAP).clamp(1, i32::MAX as u64);
        // SAFETY: the call takes no pointer.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, heap_count as i32) };
    }
}

/// `memberships` has lines of the form `NUMBER:CONTROLLERS:PATH`. A limit also binds the groups below.
fn limit_of_groups(memberships: &str, mount: &Path) -> Option<u64> {
    let mut limits = Vec::new();
    for line in memberships.lines() {
        let (hierarchy, names, group) = match Vec::from_iter(line.splitn(3, ':'))[..] {
            [_, "", group] => ("", &["memory.max", "memory.high"][..], group),
            [_, "memory", group] => ("memory", &["memory.limit_in_bytes"][..], group),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let folder = mount.join(hierarchy).join(group);
            let texts = names.iter().filter_map(|name| fs::read_to_string(folder.join(name)).ok());
            // A group without a limit says "max".
            limits.extend(texts.filter_map(|text| text.trim().parse::<u64>().ok()));
        }
    }
    limits.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_of_a_group_and_those_above_it_holds() {
        let mount = tempfile::tempdir().unwrap();
        for (path, text) in [
            ("a/memory.max", "3000\n"),
            ("a/b/memory.max", "max\n"),
            ("a/b/memory.high", "5000\n"),
            ("memory/c/memory.limit_in_bytes", "2000\n"),
        ] {
            let path = mount.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(limit_of_groups("0::/a/b\n", mount.path()), Some(3000));
        assert_eq!(limit_of_groups("5:cpu:/a\n4:memory:/c\n0::/\n", mount.path()), Some(2000));
        assert_eq!(limit_of_groups("0::/\n", mount.path()), None);
    }
}
