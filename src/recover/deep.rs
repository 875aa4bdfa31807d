//! Recomputing every check and all parity, which proves that the sidecar would repair.

use std::collections::HashSet;
use std::ops::Range;

use super::reconstructor::Truth;
use crate::codes::sector::Check;
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Meter, Stage};
use crate::scan::Digests;
use crate::sidecar::{Done, SECTOR_BYTES, Segment, Sweep};
use crate::storage::Run;
use crate::workspace::Site;

fn wrong(site: &Site, what: &str) -> Result<()> {
    let advice = "`bitmend protect --force` writes a new one";
    Err(site.sidecar.unusable(&format!("{what}, though its checksums hold; {advice}")))
}

pub(crate) fn prove(truth: &Truth) -> Result<()> {
    let site = truth.survey.reader.site;
    let (list, segments) = (&site.sidecar.list, site.sidecar.segments());
    truth.prepare(truth.survey.evidence.damage.erased.iter(), std::iter::empty())?;
    let meter = site.job.meter(Stage::Encoding, segments.sectors() * SECTOR_BYTES);
    let digests = Digests::new(list);
    for segment in segments.iter() {
        prove_data(truth, segment, &digests, &meter)?;
        for stripe in segment.geometry().index.stripes() {
            site.job.proceed()?;
            if site.sidecar.pages.is_inconsistent(&segment.header, stripe) {
                return wrong(site, "the parity of its own pages is wrong");
            }
        }
    }
    let mut provable =
        list.ids().filter(|&id| !list[id].is_packed() && !truth.lost.meets(list[id].sectors()));
    if provable.any(|id| digests.get(list, id, &site.job.checker) != list[id].digest) {
        return wrong(site, "a file's digest is not that of its sectors");
    }
    Ok(())
}

fn prove_data(truth: &Truth, segment: &Segment, digests: &Digests, meter: &Meter) -> Result<()> {
    let (site, layout) = (truth.survey.reader.site, segment.layout());
    let load = |own: Range<u64>, run: &mut Run| {
        let failed = truth.load(&segment.global(&own), run)?;
        if failed.iter().any(|&sector| truth.survey.evidence.damage.erased.contains(sector)) {
            return wrong(site, "its parity does not rebuild the damage");
        }
        Ok(())
    };
    let done = |own: Range<u64>, _: &Run, checks: &[Check]| {
        compare_checks(truth, segment.global(&own), checks)?;
        digests.add(&site.sidecar.list, &segment.global(&own), checks);
        meter.advance(checks.len() as u64 * SECTOR_BYTES)
    };
    let unprovable: HashSet<_> =
        truth.lost.within(segment.sectors()).map(|at| segment.place(at).0).collect();
    let checking = Some((&site.job.checker, &done as Done));
    let sweep = Sweep { layout, code: &site.job.code, load: &load, checking };
    let mut holds = true;
    sweep.groups(&mut |parity| {
        for (first, fresh) in parity.checks() {
            let stored = site.sidecar.parity_checks(segment, first..first + layout.width);
            for ((stored, fresh), number) in stored.into_iter().zip(fresh).zip(first..) {
                holds &= stored.is_none_or(|stored| stored == fresh)
                    || unprovable.contains(&layout.parity_place(number).0);
            }
        }
        Ok(())
    })?;
    // Only now have all checks been compared, so that changed data is not taken for wrong parity.
    if holds { Ok(()) } else { wrong(site, "its parity is not that of the data") }
}

fn compare_checks(truth: &Truth, sectors: Range<u64>, fresh: &[Check]) -> Result<()> {
    let site = truth.survey.reader.site;
    for ((sector, stored), fresh) in sectors.clone().zip(site.sidecar.checks(sectors)).zip(fresh) {
        match stored.filter(|stored| stored != fresh && !truth.lost.contains(sector)) {
            Some(stored) if stored.crc() == fresh.crc() => {
                return wrong(site, "its Hamming checks are not those of the data");
            }
            Some(_) => {
                let problem = "it did not read the same twice; verify it again";
                return Err(Error::at(ErrorKind::Changed, &site.target.path, problem));
            }
            None => {}
        }
    }
    Ok(())
}
