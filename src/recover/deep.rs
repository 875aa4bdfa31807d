//! The deep verify: recomputing every check and all parity, which proves that the sidecar would
//! repair.
//!
//! A scan shows that the sidecar reads as it was written. This shows that it was written right.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::reconstructor::Reconstructor;
use super::repaired::RepairedData;
use crate::codes::sector::Check;
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Meter, Stage, lock};
use crate::scan::Digests;
use crate::sidecar::{Encoding, Parity, ParityChecks, Segment, Stripe, Sweep};
use crate::units::{Bytes, SectorNumber, UnitRange};
use crate::workspace::Workspace;

/// Fails unless the checks, the parity and the digests in the sidecar are those of the data.
pub(crate) fn prove(reconstructor: &Reconstructor) -> Result<()> {
    let workspace = reconstructor.recovery.workspace;
    let segments = workspace.sidecar.segments();
    reconstructor.prepare(reconstructor.recovery.needing_parity(), std::iter::empty())?;
    let proof = Proof {
        workspace,
        reconstructor,
        digests: Digests::new(&workspace.sidecar.list),
        meter: workspace.job.meter(Stage::Encoding, Bytes::of_sectors(segments.sectors())),
    };
    for segment in segments.iter() {
        proof.prove_checks_and_parity(segment)?;
        proof.prove_parity_of_pages(segment)?;
    }
    proof.prove_digests()
}

struct Proof<'a> {
    workspace: &'a Workspace<'a>,
    reconstructor: &'a Reconstructor<'a>,
    /// The digests of the large files, as far as their sectors have been read.
    digests: Digests,
    meter: Meter<'a>,
}

impl Proof<'_> {
    fn prove_checks_and_parity(&self, segment: &Segment) -> Result<()> {
        let job = self.workspace.job;
        let data = RepairedData::new(self.reconstructor, &self.meter);
        let on_checks = |sectors: &Range<SectorNumber>, checks: &[Check]| {
            if data.lacks_an_erased_sector() {
                return Err(self.written_wrong("its parity does not rebuild the damage"));
            }
            self.digests.add(&self.workspace.sidecar.list, sectors, checks);
            self.compare_checks(sectors, checks)
        };
        let unprovable = self.stripes_with_lost_sectors(segment);
        let stored_checks = Mutex::new(ParityChecks::new(&self.workspace.sidecar, segment, 0));
        let is_parity_right = AtomicBool::new(true);
        let on_parity = |parity: Parity| {
            let mut stored = lock(&stored_checks);
            if stored.group != parity.group {
                *stored = ParityChecks::new(&self.workspace.sidecar, segment, parity.group);
            }
            let matches = matches_stored_parity(segment, &parity, &stored, &unprovable);
            is_parity_right.fetch_and(matches, Relaxed);
            Ok(())
        };
        let encoding = Encoding {
            checker: &job.checker,
            on_checks: &on_checks,
            on_parity: &on_parity,
            stripes_at_a_time: 1,
        };
        Sweep::of_segment(segment, &job.code, &data)
            .encode(0..segment.layout().groups, encoding)?;
        // Data that has changed since the scan gives other parity too. Its checks tell it from wrong
        // parity, and only now have all of them been compared.
        if !is_parity_right.into_inner() {
            return Err(self.written_wrong("its parity is not that of the data"));
        }
        Ok(())
    }

    fn compare_checks(&self, sectors: &Range<SectorNumber>, fresh_checks: &[Check]) -> Result<()> {
        let stored_checks = self.workspace.sidecar.checks(sectors.clone());
        for ((sector, stored), fresh) in sectors.iter().zip(stored_checks).zip(fresh_checks) {
            let Some(stored) = stored else { continue };
            if stored == *fresh || self.reconstructor.lost.contains(sector) {
                continue;
            }
            if stored.crc() == fresh.crc() {
                return Err(self.written_wrong("its Hamming checks are not those of the data"));
            }
            let problem = "it did not read the same twice; verify it again";
            return Err(Error::at(ErrorKind::Changed, &self.workspace.target.path, problem));
        }
        Ok(())
    }

    /// The parity of these stripes cannot be recomputed.
    fn stripes_with_lost_sectors(&self, segment: &Segment) -> HashSet<Stripe> {
        let mut stripes = HashSet::new();
        for sector in self.reconstructor.lost.within(segment.sectors()) {
            let (stripe, _) = segment.place(sector);
            stripes.insert(stripe);
        }
        stripes
    }

    /// The pages that hold the checks and the file list have parity of their own.
    fn prove_parity_of_pages(&self, segment: &Segment) -> Result<()> {
        for stripe in segment.geometry().index.stripes() {
            self.workspace.job.check_cancelled()?;
            if self.workspace.sidecar.pages.is_inconsistent(&segment.header, stripe) {
                return Err(self.written_wrong("the parity of its own pages is wrong"));
            }
        }
        Ok(())
    }

    /// This comes last, when all sectors have been summed.
    fn prove_digests(&self) -> Result<()> {
        let list = &self.workspace.sidecar.list;
        for id in list.ids() {
            let entry = &list[id];
            if entry.is_packed() || self.reconstructor.lost.intersects(entry.sectors()) {
                continue;
            }
            if self.digests.get(list, id, &self.workspace.job.checker) != entry.digest {
                return Err(self.written_wrong("a file's digest is not that of its sectors"));
            }
        }
        Ok(())
    }

    fn written_wrong(&self, problem: &str) -> Error {
        let Workspace { sidecar, target, .. } = self.workspace;
        let replace = target.advice_to_replace_the_sidecar("To write a new one");
        sidecar.unusable(&format!("{problem}, though its checksums hold")).with_advice([replace])
    }
}

/// Compares fresh parity with the stored one, by their checks.
fn matches_stored_parity(
    segment: &Segment,
    parity: &Parity,
    stored_checks: &ParityChecks,
    unprovable: &HashSet<Stripe>,
) -> bool {
    let mut fresh_checks = parity.runs().flat_map(|run| run.numbers.zip(run.checks));
    fresh_checks.all(|(number, fresh)| {
        let (stripe, row) = segment.layout().parity_place(number);
        let stored = stored_checks.get(stripe.column, row);
        stored.is_none_or(|stored| stored == *fresh) || unprovable.contains(&stripe)
    })
}
