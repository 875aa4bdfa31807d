//! How much memory a sweep takes. A window and the parity of a group are of one size, up to 64 MiB.
//!
//! On up to four threads the budget is 144 MiB. Two windows and one parity may take more, up to
//! 192 MiB: a sole group always has those, and any other gets them once the medium turns out slow.

use super::chunk::chunk_count;
use crate::codes::erasure::CHUNK;
use crate::sidecar::Layout;

/// 36 MiB. Many threads need more: they would wait for the sums to come from memory, and for the
/// parity to be written.
const SECTORS_FOR_A_THREAD: usize = 9 << 10;
const FEWEST_THREADS: usize = 4;
const MOST_THREADS: usize = 8;
const MOST_WINDOWS: usize = 4;
/// A sole group maps so cheaply that fetching its sums for every chunk would cost a fifth more time.
const FEWEST_WINDOWS_OF_A_SOLE_GROUP: usize = 2;
/// With room for so many buffers, one is better spent on a second parity than on a window.
const BUFFERS_FOR_TWO_PARITIES: usize = 4;

#[derive(Debug, PartialEq)]
pub(super) struct Budget {
    pub(super) sectors_each: usize,
    pub(super) windows: usize,
    /// With two, that of one group can be written while the next is summed.
    pub(super) parities: usize,
}

impl Budget {
    /// For a sweep over so many groups of `layout`.
    pub(super) fn new(layout: Layout, group_count: u64, threads: usize) -> Self {
        let sectors_each = CHUNK * layout.width as usize;
        let buffers =
            SECTORS_FOR_A_THREAD * threads.clamp(FEWEST_THREADS, MOST_THREADS) / sectors_each;
        let parities = if group_count > 1 && buffers >= BUFFERS_FOR_TWO_PARITIES { 2 } else { 1 };
        let fewest_windows = if layout.groups == 1 { FEWEST_WINDOWS_OF_A_SOLE_GROUP } else { 1 };
        let windows = (buffers - parities).clamp(fewest_windows, MOST_WINDOWS);
        let windows = windows.min(chunk_count(layout, 0));
        Self { sectors_each, windows, parities }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sidecar::Scale;

    #[test]
    fn every_width_gets_a_window_and_stays_within_its_memory() {
        for width in 1..=Scale::REAL.group_width {
            for (groups, threads, most_mib) in
                [(50, 1, 144), (50, 4, 144), (1, 4, 192), (50, 64, 288)]
            {
                let layout = Layout { sectors: 1 << 24, groups, width, parity: CHUNK };
                let Budget { sectors_each, windows, parities } =
                    Budget::new(layout, groups, threads);
                assert!(
                    windows >= 1 && (windows + parities) * sectors_each <= most_mib << 8,
                    "{width}"
                );
            }
        }
    }
}
