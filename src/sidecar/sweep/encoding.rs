//! The pass that computes all that a sidecar holds: the checks of the data, its parity, and the
//! checks of that.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Pass, Row, Sweep};
use crate::codes::erasure::{Sector, Summand};
use crate::codes::sector::{Check, Checker, is_hole};
use crate::error::Result;
use crate::sidecar::parity::Collector;
use crate::sidecar::{Parity, Stripe};
use crate::storage::SpentMappings;
use crate::units::{SectorNumber, UnitRange};

/// Gets each data sector once, with its check.
pub(crate) type OnChecks<'a> = &'a (dyn Fn(&Range<SectorNumber>, &[Check]) -> Result<()> + Sync);

/// Where the results of an encoding go. Both are called from any thread, and in any order.
#[derive(Clone, Copy)]
pub(crate) struct Encoding<'a> {
    pub(crate) checker: &'a Checker,
    pub(crate) on_checks: OnChecks<'a>,
    /// Takes the parity of some neighbouring stripes, as soon as all of those are finished.
    pub(crate) on_parity: &'a (dyn Fn(Parity) -> Result<()> + Sync),
    /// How many stripes `on_parity` gets at once. The last call for a group may get fewer.
    pub(crate) stripes_at_a_time: u64,
}

impl Sweep<'_> {
    /// Computes the checks and the parity of `groups`. Gives the mappings of the last band.
    pub(crate) fn encode(&self, groups: Range<u64>, encoding: Encoding) -> Result<SpentMappings> {
        let collector = Collector::new(self.layout, encoding.stripes_at_a_time)?;
        let columns = Vec::from_iter(0..self.layout.width);
        self.run(groups, &columns, &Encoder { encoding, collector })
    }
}

struct Encoder<'a> {
    encoding: Encoding<'a>,
    collector: Collector,
}

/// The place for a check. A thread fills it while others share the same band.
#[derive(Default)]
struct SharedCheck([AtomicU64; size_of::<Check>() / size_of::<u64>()]);

impl SharedCheck {
    fn set(&self, check: Check) {
        let words: [u64; 3] = bytemuck::cast(check);
        self.0.iter().zip(words).for_each(|(place, word)| place.store(word, Relaxed));
    }

    fn get(&self) -> Check {
        bytemuck::cast(self.0.each_ref().map(|word| word.load(Relaxed)))
    }
}

impl Pass for Encoder<'_> {
    type PerSector = SharedCheck;
    type PerStripe = ();

    fn begin_sectors(&self, sectors: &Range<SectorNumber>) -> Vec<SharedCheck> {
        sectors.iter().map(|_| SharedCheck::default()).collect()
    }

    fn inspect(&self, row: &Row<SharedCheck>, found: Option<&Check>, (): &mut ()) -> Summand {
        let checker = self.encoding.checker;
        row.check.set(match found {
            Some(check) => *check,
            None if is_hole(row.content) => checker.blank(),
            None => checker.check(row.content),
        });
        Summand::AsItIs
    }

    fn finish_stripe(&self, stripe: Stripe, parity: &[Sector], (): ()) -> Result<()> {
        let checks = Vec::from_iter(parity.iter().map(|row| self.encoding.checker.check(row)));
        match self.collector.add(stripe, parity, &checks)? {
            Some(complete) => (self.encoding.on_parity)(complete),
            None => Ok(()),
        }
    }

    fn finish_sectors<'a>(
        &'a self,
        sectors: &Range<SectorNumber>,
        checks: impl Iterator<Item = &'a SharedCheck>,
    ) -> Result<()> {
        (self.encoding.on_checks)(sectors, &Vec::from_iter(checks.map(SharedCheck::get)))
    }
}
