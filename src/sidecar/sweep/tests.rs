//! A sweep gives the same parity and checks however quickly its loads return.

use std::sync::Mutex;

use super::*;
use crate::codes::erasure::SECTOR;
use crate::codes::sector::BLANK;
use crate::simd::Backend;
use crate::testing::noise;
use crate::units::within;

/// Sweeps noise with so long a wait in each load, and holds all that comes of it against the code.
fn check_sweep(layout: Layout, wait: Duration, threads: usize) {
    let data = noise(layout.sectors as usize * SECTOR, layout.sectors);
    let data = data.as_chunks::<SECTOR>().0;
    let code = ReedSolomon::new(Backend::default());
    let checker = Checker::new(Backend::default());
    let load = |sectors: Range<u64>, buffer: &mut SectorBuffer| {
        std::thread::sleep(wait);
        let bytes = data[within(&sectors, 0)].as_flattened();
        buffer.copies()[..bytes.len()].copy_from_slice(bytes);
        Ok(())
    };
    let seen = Mutex::new(Vec::new());
    let done = |sectors: Range<u64>, _: &SectorBuffer, checks: &[Check]| {
        assert_eq!(sectors.clone().count(), checks.len());
        seen.lock().unwrap().extend(sectors.zip(checks.iter().copied()));
        Ok(())
    };
    let mut parity = vec![None; layout.parity_sectors() as usize];
    let mut deliver = |mut group: Parity| {
        let checks = Vec::from_iter(group.checks());
        for ((first, sectors), checks) in group.lines().zip(checks) {
            assert_eq!((first, sectors.iter().map(|s| checker.check(s)).collect()), checks);
            for (place, sector) in parity[first as usize..].iter_mut().zip(sectors) {
                assert!(place.replace(Box::new(*sector)).is_none());
            }
        }
        Ok(())
    };
    let sweep =
        Sweep { layout, code: &code, load: &load, checking: Checking::Computed(&checker, &done) };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| sweep.groups(&mut deliver)).unwrap();
    let mut seen = seen.into_inner().unwrap();
    seen.sort_by_key(|&(sector, _)| sector);
    for stripe in layout.stripes() {
        let rows = layout.sectors_of(stripe);
        let mut right = vec![BLANK; layout.parity];
        code.encode(&Vec::from_iter(rows.map(|at| data[at as usize])), &mut right).unwrap();
        let found = |row| parity[layout.parity_sector(stripe, row) as usize].as_deref();
        assert!((0..layout.parity).map(found).eq(right.iter().map(Some)), "{layout:?}");
    }
    assert_eq!(seen, Vec::from_iter((0..).zip(data.iter().map(|s| checker.check(s)))));
}

#[test]
fn quick_and_slow_loads_give_the_parity_and_the_checks_of_every_stripe() {
    for (sectors, groups, width) in [
        (0, 1, 1),
        (1, 1, 3),
        (768, 1, 3),
        (769, 1, 3),
        (2000, 1, 3),
        (5, 2, 2),
        (1900, 3, 2),
        (300, 2, 33),
    ] {
        for (wait, threads) in [(0, 1), (0, 3), (8, 2), (25, 12)] {
            let layout = Layout { sectors, groups, width, parity: 5 };
            check_sweep(layout, Duration::from_millis(wait), threads);
        }
    }
}
