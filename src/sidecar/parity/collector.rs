//! Putting the parity of single stripes together, as threads finish them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Mutex;

use super::Parity;
use super::pool::Pool;
use crate::codes::erasure::Sector;
use crate::codes::sector::Check;
use crate::error::Result;
use crate::mutex::lock;
use crate::sidecar::{Layout, Stripe};
use crate::units::UnitRange;

pub(in crate::sidecar) struct Collector {
    layout: Layout,
    stripes_at_a_time: u64,
    pool: Pool,
    /// By their first stripe. Stripes are finished nearly in order, so these are few.
    incomplete: Mutex<HashMap<Stripe, Incomplete>>,
}

struct Incomplete {
    parity: Parity,
    stripes_added: u64,
}

impl Collector {
    pub(in crate::sidecar) fn new(layout: Layout, stripes_at_a_time: u64) -> Result<Self> {
        /// One is filled while the other is written. A third is made if the drive falls behind.
        const USUAL_BUFFERS: u64 = 2;
        let stripes_at_a_time = stripes_at_a_time.min(layout.width);
        let buffer_count = layout.width.div_ceil(stripes_at_a_time).min(USUAL_BUFFERS);
        let pool = Pool::new(stripes_at_a_time as usize * layout.parity, buffer_count)?;
        Ok(Self { layout, stripes_at_a_time, pool, incomplete: Mutex::default() })
    }

    /// Takes the parity `rows` of a stripe. If it was the last of its neighbours, gives all of theirs.
    pub(in crate::sidecar) fn add(
        &self,
        stripe: Stripe,
        rows: &[Sector],
        checks: &[Check],
    ) -> Result<Option<Parity>> {
        let first =
            Stripe { column: stripe.column - stripe.column % self.stripes_at_a_time, ..stripe };
        let mut all = lock(&self.incomplete);
        let mut entry = match all.entry(first) {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(entry) => entry.insert_entry(self.begin(first)?),
        };
        let Incomplete { parity, stripes_added } = entry.get_mut();
        for (row, (sector, check)) in rows.iter().zip(checks).enumerate() {
            let index = parity.index_of(row, stripe.column);
            parity.sectors[index] = *sector;
            parity.checks[index] = *check;
        }
        *stripes_added += 1;
        let is_complete = *stripes_added == parity.columns.length();
        Ok(is_complete.then(|| entry.remove().parity))
    }

    fn begin(&self, first: Stripe) -> Result<Incomplete> {
        let layout = self.layout;
        let columns = first.column..layout.width.min(first.column + self.stripes_at_a_time);
        let checks = vec![Check::default(); columns.length() as usize * layout.parity];
        let sectors = self.pool.lend()?;
        let parity = Parity { layout, group: first.group, columns, sectors, checks };
        Ok(Incomplete { parity, stripes_added: 0 })
    }
}
