//! Mending the sidecar in place. Only slots that are wrong already are written.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::encode::write_segment;
use crate::codes::sector::{BLANK, Check};
use crate::error::{Error, ErrorKind, Result};
use crate::job::Stage;
use crate::recover::Reconstructor;
use crate::scan::SectorSet;
use crate::sidecar::{SECTOR_BYTES, Segment, Slot, Stream, Writer, digest_share};
use crate::storage::{Medium, SectorBuffer, folder_of};

/// Segments that have lost pages, encoded anew from their proven data.
pub(crate) struct Renewed(Vec<(Segment, Medium)>);

/// This reads the data as the survey found it, so it comes before any of that is written.
pub(crate) fn renew(reconstructor: &Reconstructor) -> Result<Renewed> {
    let (damage, segments) = (
        &reconstructor.recovery.scanner.sidecar_damage,
        reconstructor.recovery.workspace.sidecar.segments(),
    );
    let lost_their_checks = damage.lost_their_checks.iter().map(|&id| segments[id]);
    let renewable =
        lost_their_checks.filter(|segment| !damage.lost.meets(segment.geometry().span()));
    renewable
        .map(|segment| Ok((segment, encode_again(reconstructor, &segment)?)))
        .collect::<Result<_>>()
        .map(Renewed)
}

fn encode_again(reconstructor: &Reconstructor, segment: &Segment) -> Result<Medium> {
    let (workspace, unchecked) = (reconstructor.recovery.workspace, AtomicU64::new(0));
    let changed = || {
        Error::at(
            ErrorKind::Changed,
            &workspace.target.path,
            "it did not read the same twice; run this again",
        )
    };
    reconstructor.prepare(
        reconstructor.recovery.scanner.damage.erased.within(segment.sectors()),
        std::iter::empty(),
    )?;
    let meter = workspace.job.meter(Stage::Encoding, segment.layout().sectors * SECTOR_BYTES);
    let load = |own: Range<u64>, run: &mut SectorBuffer| {
        reconstructor.load(&segment.global(&own), run).map(drop)
    };
    let done = |own: Range<u64>, _: &SectorBuffer, fresh: &[Check]| {
        let sectors = segment.global(&own);
        for ((sector, stored), fresh) in
            sectors.clone().zip(workspace.sidecar.checks(sectors)).zip(fresh)
        {
            match stored {
                None => _ = unchecked.fetch_xor(digest_share(sector, fresh.crc()), Relaxed),
                Some(stored) if stored.crc() != fresh.crc() => return Err(changed()),
                Some(_) => {}
            }
        }
        meter.advance(fresh.len() as u64 * SECTOR_BYTES)
    };
    let list =
        if segment.header.is_base() { workspace.sidecar.base_list_bytes() } else { Ok(Vec::new()) };
    let list = list.map_err(|problem| workspace.sidecar.unusable(problem))?;
    let medium = Medium::temporary(folder_of(&workspace.target.stored))?;
    let writer = Writer::new(&medium, segment.geometry().at(0))?;
    write_segment(workspace.job, &writer, &load, &done, || Ok((segment.header, list)))?;
    if unchecked.into_inner() == reconstructor.recovery.scanner.sum_of_unchecked(segment.id) {
        Ok(medium)
    } else {
        Err(changed())
    }
}

/// Gives the slots that could not be mended.
pub(crate) fn mend_sidecar(reconstructor: &Reconstructor, renewed: &Renewed) -> Result<SectorSet> {
    let (workspace, damage) =
        (reconstructor.recovery.workspace, &reconstructor.recovery.scanner.sidecar_damage);
    let (sidecar, mut unmended) = (&workspace.sidecar, SectorSet::default());
    if damage.wrong.is_empty() && !damage.is_too_long {
        return Ok(unmended);
    }
    if sidecar.medium().stat()?.size != damage.bytes_found {
        return Err(Error::at(
            ErrorKind::Changed,
            &workspace.target.sidecar,
            "it changed during the repair",
        ));
    }
    let mut writer = sidecar.writer_of(damage.wrong.iter());
    if damage.is_too_long || damage.bytes_found < damage.bytes {
        writer.set_length(damage.bytes)?;
    }
    for slot in sidecar.outer_slots().into_iter().flat_map(|span| damage.wrong.within(span)) {
        writer.write(Slot(slot), &[sidecar.outer_page(Slot(slot))])?;
    }
    for segment in sidecar.segments().iter() {
        let anew = renewed.0.iter().find(|(renewed, _)| renewed.id == segment.id);
        for slot in damage.wrong.within(segment.geometry().span()) {
            workspace.job.proceed()?;
            let content = match (anew, segment.holding(slot)) {
                (Some((_, medium)), _) => {
                    let mut content = BLANK;
                    medium.read_exact(
                        &mut content,
                        Slot(slot - segment.geometry().origin).offset(),
                    )?;
                    Some(content)
                }
                (_, Some((Stream::Index, number))) => sidecar.pages.page(&segment.header, number),
                (_, Some((Stream::Parity, number))) => {
                    reconstructor.parity(segment, number)?.map(|parity| *parity)
                }
                (_, None) => None,
            };
            match content {
                Some(content) => writer.write(sidecar.place_of(Slot(slot)), &[content])?,
                None => unmended.insert(slot),
            }
        }
    }
    writer.sync().map(|()| unmended)
}
