//! Recomputing every check and all parity, which proves that the sidecar would repair.

use std::collections::HashSet;
use std::ops::Range;

use super::reconstructor::Reconstructor;
use crate::codes::sector::Check;
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Meter, Stage};
use crate::scan::Digests;
use crate::sidecar::{Done, SECTOR_BYTES, Segment, Sweep};
use crate::storage::SectorBuffer;
use crate::workspace::Workspace;

fn wrong(workspace: &Workspace, what: &str) -> Result<()> {
    let advice = "`bitmend::protect` with `Options::force` writes a new one";
    Err(workspace.sidecar.unusable(&format!("{what}, though its checksums hold; {advice}")))
}

pub(crate) fn prove(reconstructor: &Reconstructor) -> Result<()> {
    let workspace = reconstructor.recovery.workspace;
    let (list, segments) = (&workspace.sidecar.list, workspace.sidecar.segments());
    reconstructor
        .prepare(reconstructor.recovery.scanner.damage.erased.iter(), std::iter::empty())?;
    let meter = workspace.job.meter(Stage::Encoding, segments.sectors() * SECTOR_BYTES);
    let digests = Digests::new(list);
    for segment in segments.iter() {
        prove_data(reconstructor, segment, &digests, &meter)?;
        for stripe in segment.geometry().index.stripes() {
            workspace.job.proceed()?;
            if workspace.sidecar.pages.is_inconsistent(&segment.header, stripe) {
                return wrong(workspace, "the parity of its own pages is wrong");
            }
        }
    }
    let mut provable = list
        .ids()
        .filter(|&id| !list[id].is_packed() && !reconstructor.lost.meets(list[id].sectors()));
    if provable.any(|id| digests.get(list, id, &workspace.job.checker) != list[id].digest) {
        return wrong(workspace, "a file's digest is not that of its sectors");
    }
    Ok(())
}

fn prove_data(
    reconstructor: &Reconstructor,
    segment: &Segment,
    digests: &Digests,
    meter: &Meter,
) -> Result<()> {
    let (workspace, layout) = (reconstructor.recovery.workspace, segment.layout());
    let load = |own: Range<u64>, run: &mut SectorBuffer| {
        let failed = reconstructor.load(&segment.global(&own), run)?;
        if failed
            .iter()
            .any(|&sector| reconstructor.recovery.scanner.damage.erased.contains(sector))
        {
            return wrong(workspace, "its parity does not rebuild the damage");
        }
        Ok(())
    };
    let done = |own: Range<u64>, _: &SectorBuffer, checks: &[Check]| {
        compare_checks(reconstructor, segment.global(&own), checks)?;
        digests.add(&workspace.sidecar.list, &segment.global(&own), checks);
        meter.advance(checks.len() as u64 * SECTOR_BYTES)
    };
    let unprovable: HashSet<_> =
        reconstructor.lost.within(segment.sectors()).map(|at| segment.place(at).0).collect();
    let checking = Some((&workspace.job.checker, &done as Done));
    let sweep = Sweep { layout, code: &workspace.job.code, load: &load, checking };
    let mut holds = true;
    sweep.groups(&mut |parity| {
        for (first, fresh) in parity.checks() {
            let stored = workspace.sidecar.parity_checks(segment, first..first + layout.width);
            for ((stored, fresh), number) in stored.into_iter().zip(fresh).zip(first..) {
                holds &= stored.is_none_or(|stored| stored == fresh)
                    || unprovable.contains(&layout.parity_place(number).0);
            }
        }
        Ok(())
    })?;
    // Only now have all checks been compared, so that changed data is not taken for wrong parity.
    if holds { Ok(()) } else { wrong(workspace, "its parity is not that of the data") }
}

fn compare_checks(
    reconstructor: &Reconstructor,
    sectors: Range<u64>,
    fresh: &[Check],
) -> Result<()> {
    let workspace = reconstructor.recovery.workspace;
    for ((sector, stored), fresh) in
        sectors.clone().zip(workspace.sidecar.checks(sectors)).zip(fresh)
    {
        match stored.filter(|stored| stored != fresh && !reconstructor.lost.contains(sector)) {
            Some(stored) if stored.crc() == fresh.crc() => {
                return wrong(workspace, "its Hamming checks are not those of the data");
            }
            Some(_) => {
                let problem = "it did not read the same twice; verify it again";
                return Err(Error::at(ErrorKind::Changed, &workspace.target.path, problem));
            }
            None => {}
        }
    }
    Ok(())
}
