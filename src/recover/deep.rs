//! The deep verify: recomputing every check and all parity, which proves that the sidecar would
//! repair.
//!
//! A scan shows that the sidecar reads as it was written. This shows that it was written right.

use std::collections::HashSet;
use std::ops::Range;

use super::reconstructor::Reconstructor;
use crate::codes::sector::Check;
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Meter, Stage};
use crate::scan::Digests;
use crate::sidecar::{Checking, Done, Parity, Segment, Stripe, Sweep};
use crate::storage::SectorBuffer;
use crate::units::{Bytes, SectorNumber, UnitRange};
use crate::workspace::Workspace;

/// Fails unless the checks, the parity and the digests in the sidecar are those of the data.
pub(crate) fn prove(reconstructor: &Reconstructor) -> Result<()> {
    let workspace = reconstructor.recovery.workspace;
    let segments = workspace.sidecar.segments();
    let erased = &reconstructor.recovery.scanner.damage.erased;
    reconstructor.prepare(erased.iter(), std::iter::empty())?;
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
        let load = |in_segment: Range<u64>, buffer: &mut SectorBuffer| {
            self.load_as_repaired(&segment.global(&in_segment), buffer)
        };
        let done = |in_segment: Range<u64>, _: &SectorBuffer, checks: &[Check]| {
            let sectors = segment.global(&in_segment);
            self.compare_checks(&sectors, checks)?;
            self.digests.add(&self.workspace.sidecar.list, &sectors, checks);
            self.meter.advance(Bytes::of_sectors(checks.len() as u64))
        };
        let sweep = Sweep {
            layout: segment.layout(),
            code: &job.code,
            load: &load,
            checking: Checking::Computed(&job.checker, &done as Done),
        };
        let unprovable = self.stripes_with_lost_sectors(segment);
        let mut is_parity_right = true;
        sweep.groups(&mut |parity| {
            is_parity_right &= self.matches_stored_parity(segment, &parity, &unprovable);
            Ok(())
        })?;
        // Data that has changed since the scan gives other parity too. Its checks tell it from wrong
        // parity, and only now have all of them been compared.
        if !is_parity_right {
            return Err(self.written_wrong("its parity is not that of the data"));
        }
        Ok(())
    }

    fn load_as_repaired(
        &self,
        sectors: &Range<SectorNumber>,
        buffer: &mut SectorBuffer,
    ) -> Result<()> {
        let erased = &self.reconstructor.recovery.scanner.damage.erased;
        let not_rebuilt = self.reconstructor.load(sectors, buffer)?;
        if not_rebuilt.iter().any(|&sector| erased.contains(sector)) {
            return Err(self.written_wrong("its parity does not rebuild the damage"));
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

    /// Compares the fresh parity of a group with the stored one, by their checks.
    fn matches_stored_parity(
        &self,
        segment: &Segment,
        parity: &Parity,
        unprovable: &HashSet<Stripe>,
    ) -> bool {
        let layout = segment.layout();
        let mut matches = true;
        for (first, fresh_checks) in parity.checks() {
            let numbers = first..first + layout.width;
            let stored_checks = self.workspace.sidecar.parity_checks(segment, numbers.clone());
            for ((number, stored), fresh) in numbers.zip(stored_checks).zip(fresh_checks) {
                if stored.is_some_and(|stored| stored != fresh) {
                    let (stripe, _) = layout.parity_place(number);
                    matches &= unprovable.contains(&stripe);
                }
            }
        }
        matches
    }

    /// The pages that hold the checks and the file list have parity of their own.
    fn prove_parity_of_pages(&self, segment: &Segment) -> Result<()> {
        for stripe in segment.geometry().index.stripes() {
            self.workspace.job.proceed()?;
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
        let advice = "`bitmend::protect` with `Options::force` writes a new one";
        self.workspace.sidecar.unusable(&format!("{problem}, though its checksums hold; {advice}"))
    }
}
