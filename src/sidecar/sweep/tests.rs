//! A sweep gives the parity and the checks of the scalar reference, however its data comes.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use proptest::prelude::*;

use super::*;
use crate::codes::erasure::SECTOR;
use crate::codes::sector::{BLANK, Check, Checker};
use crate::sidecar::Parity;
use crate::simd::Backend;
use crate::storage::{Access, Medium};
use crate::testing::{noise, seeded};
use crate::units::UnitRange;

const FIRST: SectorNumber = SectorNumber(1000);

/// A file of noise.
struct Data<'a> {
    sectors: Vec<Sector>,
    medium: Medium,
    is_cached: bool,
    loads: Mutex<Vec<Range<SectorNumber>>>,
    summed_sectors: AtomicU64,
    /// Is told how many sectors have been summed, after each stripe.
    meanwhile: &'a (dyn Fn(&Data, u64) + Sync),
}

impl Data<'_> {
    fn new(layout: Layout, access: Access, is_cached: bool) -> Self {
        let bytes = noise(layout.sectors as usize * SECTOR, layout.sectors);
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&bytes).unwrap();
        Self {
            sectors: bytes.as_chunks().0.to_vec(),
            medium: Medium::new(file, PathBuf::new(), access),
            is_cached,
            loads: Mutex::default(),
            summed_sectors: AtomicU64::new(0),
            meanwhile: &|_, _| {},
        }
    }
}

impl SectorSource for Data<'_> {
    fn is_cached(&self, _: SectorNumber) -> bool {
        self.is_cached
    }

    fn load(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> Result<()> {
        self.loads.lock().unwrap().push(sectors.clone());
        let offset = |sector: SectorNumber| Bytes::of_sectors(sector - FIRST);
        buffer.load(0, &self.medium, offset(sectors.start)..offset(sectors.end));
        Ok(())
    }

    fn advance(&self, bytes: Bytes) -> Result<()> {
        let count = bytes.whole_sectors();
        (self.meanwhile)(self, self.summed_sectors.fetch_add(count, Relaxed) + count);
        Ok(())
    }
}

/// Every check and every parity sector has to come once, and be that of the `oracle`.
fn check_sweep(layout: Layout, data: &Data, backend: Backend, oracle: Backend, threads: usize) {
    let (right_code, right_checker) = (ReedSolomon::new(oracle), Checker::new(oracle));
    let checks = Mutex::new(vec![None; layout.sectors as usize]);
    let on_checks = |sectors: &Range<SectorNumber>, fresh: &[Check]| {
        assert_eq!(sectors.length(), fresh.len() as u64);
        for (sector, &check) in sectors.iter().zip(fresh) {
            assert!(checks.lock().unwrap()[(sector - FIRST) as usize].replace(check).is_none());
        }
        Ok(())
    };
    let parity = Mutex::new(vec![None; layout.parity_sectors() as usize]);
    let on_parity = |some: Parity| {
        for run in some.runs() {
            for ((number, sector), check) in run.numbers.zip(run.sectors).zip(run.checks) {
                assert_eq!(*check, right_checker.check(sector));
                assert!(parity.lock().unwrap()[number as usize].replace(*sector).is_none());
            }
        }
        Ok(())
    };
    let (code, checker) = (&ReedSolomon::new(backend), &Checker::new(backend));
    let sweep = Sweep { layout, first_sector: FIRST, code, source: data };
    let encoding =
        Encoding { checker, on_checks: &on_checks, on_parity: &on_parity, stripes_at_a_time: 3 };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| sweep.encode(0..layout.groups, encoding)).unwrap();

    let parity = parity.into_inner().unwrap();
    for stripe in layout.stripes() {
        let rows = Vec::from_iter(layout.sectors_of(stripe).map(|at| data.sectors[at as usize]));
        let mut right = vec![BLANK; layout.parity];
        right_code.encode(&rows, &mut right).unwrap();
        let found = |row| parity[layout.parity_sector(stripe, row) as usize];
        assert!((0..layout.parity).map(found).eq(right.into_iter().map(Some)), "{layout:?}");
    }
    let right_checks = data.sectors.iter().map(|sector| Some(right_checker.check(sector)));
    assert!(checks.into_inner().unwrap().into_iter().eq(right_checks), "{layout:?}");
}

fn check_on_the_best(layout: Layout, data: &Data, threads: usize) {
    check_sweep(layout, data, Backend::default(), Backend::default(), threads);
}

#[test]
fn cached_and_uncached_data_is_loaded_once_and_gives_the_parity_of_every_stripe() {
    for (sectors, groups, width) in [
        (0, 1, 1),
        (1, 1, 3),
        (768, 1, 3),
        (769, 1, 3),
        (2000, 1, 3),
        (5, 2, 2),
        (1900, 3, 2),
        (300, 2, 33),
        (5000, 2, 17),
        // More chunks than a band takes.
        (4300, 1, 2),
    ] {
        for (access, is_cached, threads) in [
            (Access::Mapped, true, 1),
            (Access::Mapped, true, 3),
            (Access::Mapped, false, 1),
            (Access::Mapped, false, 12),
            (Access::Read, true, 2),
        ] {
            let layout = Layout { sectors, groups, width, parity: 5 };
            let data = Data::new(layout, access, is_cached);
            check_on_the_best(layout, &data, threads);
            let loads = data.loads.into_inner().unwrap();
            assert_eq!(loads.iter().map(UnitRange::length).sum::<u64>(), sectors);
            assert_eq!(data.summed_sectors.into_inner(), sectors);
        }
    }
}

#[test]
fn data_from_the_medium_is_loaded_in_order_and_at_most_two_bands_ahead() {
    let layout = Layout { sectors: 3000, groups: 1, width: 4, parity: 5 };
    let meanwhile = &|data: &Data, summed: u64| {
        let loaded: u64 = data.loads.lock().unwrap().iter().map(UnitRange::length).sum();
        assert!(loaded <= summed + 2 * 2 * CHUNK as u64 * layout.width);
    };
    let data = Data { meanwhile, ..Data::new(layout, Access::Mapped, false) };
    check_on_the_best(layout, &data, 1);
    assert!(data.loads.into_inner().unwrap().is_sorted_by(|a, b| a.end == b.start));
}

/// The file is cut off for a moment, as if a read had failed once. Only mappings notice that.
#[test]
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
fn a_mapping_that_fails_at_any_moment_changes_no_result() {
    let layout = Layout { sectors: 5000, groups: 2, width: 17, parity: 5 };
    for is_cached in [true, false] {
        for moment in [1, 900, 2300, 2600, 4000] {
            let has_struck = &std::sync::Once::new();
            let meanwhile = &|data: &Data, summed: u64| {
                if summed >= moment && !has_struck.is_completed() {
                    has_struck.call_once(|| data.medium.set_len(Bytes::ZERO).unwrap());
                } else if data.medium.stat().unwrap().size == Bytes::ZERO {
                    data.medium.write(data.sectors.as_flattened(), Bytes::ZERO).unwrap();
                }
            };
            let data = Data { meanwhile, ..Data::new(layout, Access::Mapped, is_cached) };
            check_on_the_best(layout, &data, 1);
            assert!(data.summed_sectors.into_inner() > layout.sectors, "{is_cached} {moment}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn every_back_end_gives_what_the_reference_gives(
        (sectors, groups, width, parity) in (1u64..700, 1u64..3, 1u64..5, 1..=CHUNK),
        is_cached: bool,
    ) {
        let layout = Layout { sectors, groups, width, parity };
        for backend in Backend::under_test().into_iter().skip(1) {
            let data = Data::new(layout, Access::Mapped, is_cached);
            check_sweep(layout, &data, backend, "reference".parse().unwrap(), 2);
        }
    }
}
