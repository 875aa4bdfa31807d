//! Mending one file where it stands: saving what will be replaced, and then replacing it.

use std::ops::Range;
use std::path::Path;

use super::diagnosis::Case;
use super::job::Meter;
use super::journal::JournalWriter;
use super::rebuild::Truth;
use super::sectors::{SectorSet, ranges};
use super::survey::{Site, Survey};
use super::target::Companion;
use crate::codes::erasure::SECTOR;
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{Entry, EntryId, SECTOR_BYTES, overlap, within};
use crate::storage::{Kind, Medium, Root, Time, folder_of};

const LARGEST_WRITE: usize = 1 << 20;

/// Joins writes that follow one another.
pub(super) struct Batch<'a> {
    medium: &'a Medium,
    offset: u64,
    bytes: Vec<u8>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(medium: &'a Medium) -> Self {
        Self { medium, offset: 0, bytes: Vec::new() }
    }

    pub(super) fn put(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        if offset != self.offset + self.bytes.len() as u64 || self.bytes.len() >= LARGEST_WRITE {
            self.flush()?;
            self.offset = offset;
        }
        self.bytes.extend(bytes);
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        match self.bytes.len() {
            0 => {}
            LARGEST_WRITE.. => self.medium.write_through(&self.bytes, self.offset)?,
            _ => self.medium.write(&self.bytes, self.offset)?,
        }
        self.bytes.clear();
        Ok(())
    }
}

/// Opens the data for writing if it is a device, and if that is allowed.
pub(super) fn claim_device(site: &Site) -> Result<Option<Medium>> {
    let Some(now) = site.live(EntryId::ROOT).filter(|now| now.kind == Kind::Device) else {
        return Ok(None);
    };
    let refuse = |problem: String| Err(Error::at(ErrorKind::Refused, &site.target.path, problem));
    match site.sidecar.list[EntryId::ROOT].size {
        size if now.size < size => refuse(format!(
            "the device is smaller than the {size} bytes that were protected; use --output"
        )),
        _ if !site.job.options.force => {
            refuse("writing to a device needs --force; --output writes a mended copy".into())
        }
        _ => site.root.claim_device().map(Some),
    }
}

/// A file gets its old length back only if its last bytes are proven.
pub(super) fn sets_length(survey: &Survey, lost: &SectorSet, id: EntryId) -> bool {
    let last = survey.site.sidecar.list[id].sectors().end.wrapping_sub(1);
    survey.is_resized(id)
        && !(lost.contains(last) && survey.bad_sectors(id).any(|sector| sector == last))
}

fn time_after(survey: &Survey, case: &Case) -> Time {
    let recorded = survey.site.sidecar.list[case.id].modified;
    match (survey.resumed(case.id), survey.site.live(case.id)) {
        (Some(record), _) => record.after,
        (_, Some(now)) if !case.edited => now.modified,
        _ => recorded,
    }
}

/// The runs in which two slices differ. Near ones are joined, since each costs ten bytes to name.
fn differences<'a>(old: &'a [u8], new: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    const STEP: usize = 16;
    let pairs = old.chunks(STEP).zip(new.chunks(STEP)).zip(0..);
    ranges(pairs.filter(|((a, b), _)| a != b).map(|(_, index)| index)).filter_map(|steps| {
        let mut run = (steps.start as usize * STEP..old.len().min(steps.end as usize * STEP))
            .filter(|&i| old[i] != new[i]);
        let first = run.next()?;
        Some(first..run.next_back().unwrap_or(first) + 1)
    })
}

/// Journals what the repair will do to one entry.
pub(super) fn save(
    survey: &Survey,
    truth: &mut Truth,
    case: &Case,
    journal: &mut JournalWriter,
    meter: &Meter,
) -> Result<()> {
    let (site, id) = (survey.site, case.id);
    let (entry, now) = (&site.sidecar.list[id], site.live(id));
    journal.record(&site.place(id), entry, now, time_after(survey, case))?;
    let Some(now) = now.filter(|now| now.kind.has_data()) else { return Ok(()) };
    let saves = !site.job.options.no_undo;
    for sector in survey.bad_sectors(id) {
        meter.advance(SECTOR_BYTES)?;
        let Some(right) = truth.right(sector)?.filter(|_| saves) else { continue };
        let (found, bytes) =
            (truth.found(sector), overlap(&entry.bytes_in(sector), &(0..now.size)));
        if !bytes.is_empty()
            && !truth.unreadable.contains(sector)
            && !survey.damage.small_unreadable.contains(&id)
        {
            let part = entry.part_of(sector, &bytes);
            let (old, new) = (&found[part.clone()], &right[part]);
            differences(old, new)
                .try_for_each(|run| journal.patch(bytes.start + run.start as u64, &old[run]))?;
        }
    }
    if saves
        && sets_length(survey, &truth.lost, id)
        && let Some(medium) = survey.space.open(id)?
    {
        let mut junk = vec![0; LARGEST_WRITE];
        for start in (entry.size..now.size).step_by(LARGEST_WRITE) {
            site.job.proceed()?;
            let junk =
                &mut junk[within(&(start..now.size.min(start + LARGEST_WRITE as u64)), start)];
            medium.read(junk, start);
            // Growing a file gives zeros, so they need no saving.
            let mut pieces = junk.chunks(SECTOR).zip((start..).step_by(SECTOR));
            pieces.try_for_each(|(piece, at)| {
                if piece.iter().any(|&byte| byte != 0) { journal.patch(at, piece) } else { Ok(()) }
            })?;
        }
    }
    let lost = &truth.lost;
    let in_file = |lost_only: bool| {
        let sectors =
            survey.bad_sectors(id).filter(move |&sector| !lost_only || lost.contains(sector));
        let first = entry.sectors().start;
        ranges(
            sectors
                .take(if entry.is_packed() { 1 } else { usize::MAX })
                .map(move |sector| if entry.is_packed() { 0 } else { sector - first }),
        )
    };
    in_file(false).try_for_each(|sectors| journal.bad(sectors))?;
    in_file(true).try_for_each(|sectors| journal.lost(sectors))
}

/// Copies shifted sectors to the stage, since moving them back overwrites their only copy.
pub(super) fn stage(
    survey: &Survey,
    truth: &mut Truth,
    ids: impl Iterator<Item = EntryId>,
) -> Result<()> {
    let site = survey.site;
    let large = ids.map(|id| &site.sidecar.list[id]).filter(|entry| !entry.is_packed());
    let mut shifted = large.flat_map(|entry| survey.shifts.within(entry.sectors())).peekable();
    if shifted.peek().is_none() && survey.stage.get().is_none() {
        return Ok(());
    }
    let path = site.target.companion(Companion::Stage);
    let (folder, name) =
        (Root::folder(folder_of(&path))?, Path::new(path.file_name().unwrap_or_default()));
    let medium = if survey.stage.get().is_some() {
        folder.open_to_write(name)?
    } else {
        folder.create(name)?
    };
    let mut batch = Batch::new(&medium);
    let copied = shifted.try_for_each(|sector| {
        site.job.proceed()?;
        truth.right(sector)?.map_or(Ok(()), |content| batch.put(sector * SECTOR_BYTES, &content))
    });
    let copied = copied
        .and_then(|()| batch.flush())
        .and_then(|()| medium.sync())
        .and_then(|()| folder.sync_folder(Path::new("")));
    if copied.is_err() && survey.stage.get().is_none() {
        let _ = folder.remove(name);
    }
    copied.map(|()| _ = survey.stage.set(medium))
}

/// Writes the proven sectors of one file. `device` is open if that is what the file is.
pub(super) fn write(
    survey: &Survey,
    truth: &mut Truth,
    case: &Case,
    device: Option<&Medium>,
    meter: &Meter,
) -> Result<()> {
    let (site, id) = (survey.site, case.id);
    let (entry, Some(now)) = (&site.sidecar.list[id], site.live(id)) else { return Ok(()) };
    let opened;
    let medium = match device {
        Some(device) => device,
        None => {
            opened = site.root.open_to_write(&site.place(id))?;
            &opened
        }
    };
    let (mut batch, mut padded) = (Batch::new(medium), false);
    let unreadable = |truth: &Truth, sector| {
        truth.unreadable.contains(sector) || survey.damage.small_unreadable.contains(&id)
    };
    for sector in survey.bad_sectors(id) {
        meter.advance(SECTOR_BYTES)?;
        let Some(right) = truth.right(sector)? else { continue };
        let bytes = entry.bytes_in(sector);
        batch.put(bytes.start, &right[entry.part_of(sector, &bytes)])?;
        // The kernel would try to read the rest of a sector that is written only in part.
        if bytes.end == entry.size && device.is_none() && unreadable(truth, sector) {
            batch.put(
                bytes.end,
                &[0; SECTOR][..(bytes.end.next_multiple_of(SECTOR_BYTES) - bytes.end) as usize],
            )?;
            padded = true;
        }
    }
    batch.flush()?;
    if padded || sets_length(survey, &truth.lost, id) {
        medium.set_len(entry.size)?;
    }
    seal(medium, now, time_after(survey, case))
}

/// Gives a file that was written its mode back and the time `modified`, and syncs it.
pub(super) fn seal(medium: &Medium, found: &Entry, modified: Time) -> Result<()> {
    if found.kind == Kind::File {
        medium.set_mode_and_time(found.mode, Some(modified))?;
    }
    medium.sync()
}

#[cfg(test)]
mod tests {
    #[test]
    fn differences_are_trimmed_and_near_ones_joined() {
        let (old, mut new) = ([0; 100], [0; 100]);
        [3, 17, 70, 99].into_iter().for_each(|at| new[at] = 1);
        assert_eq!(Vec::from_iter(super::differences(&old, &new)), [3..18, 70..71, 99..100]);
    }
}
