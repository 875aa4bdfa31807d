//! Writing a whole sidecar, and what goes with putting one in force.

use std::ops::Range;
use std::path::Path;

use super::encode::{Pass, Reading, write_segment};
use super::listing::Listing;
use crate::codes::sector::{BLANK, Check};
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{
    Catalog, Geometry, Header, LONGEST_LIST, Layout, Redundancy, Slot, VERSION, Writer,
};
use crate::storage::{self, Batch, Kind, Medium, SectorBuffer, Stat};
use crate::workspace::{Companion, Target, Tree};

/// Writes the sidecar of a full pass into the empty `medium`, and gives the files their digests.
pub(crate) fn write_anew(
    reading: Reading,
    listing: &mut Listing,
    redundancy: Redundancy,
    medium: &Medium,
) -> Result<Catalog> {
    let refuse = |problem| Error::at(ErrorKind::Refused, &reading.root.shown("".as_ref()), problem);
    let list = &mut listing.list;
    let sectors = list
        .lay_out(list.ids(), 0)
        .and_then(|sectors| list.settle().map(|()| sectors))
        .map_err(refuse)?;
    let list_bytes = Some(list.encode().len() as u64).filter(|&bytes| bytes <= LONGEST_LIST);
    let list_bytes = list_bytes.ok_or_else(|| refuse("the file list would pass 4 GiB"))?;
    let geometry = Geometry::new(Layout::new(sectors, redundancy), redundancy, list_bytes);
    let writer = Writer::new(medium, geometry.at(geometry.head_room()))?;
    let (pass, mut finished) = (Pass::new(reading, listing, sectors), None);
    let load = |sectors: Range<u64>, run: &mut SectorBuffer| pass.load(&sectors, run);
    let done = |sectors: Range<u64>, run: &SectorBuffer, checks: &[Check]| {
        pass.done(&sectors, run, checks)
    };
    write_segment(reading.job, &writer, &load, &done, || {
        let mut list = listing.list.clone();
        for (id, digest) in
            pass.conclude(list.ids().filter(|&id| list[id].kind.has_data()).collect())?
        {
            list[id].digest = digest;
        }
        let bytes = list.encode();
        let header = Header::of_segment(VERSION, writer.geometry, reading.job.checker.crc(&bytes));
        fill_head_room(reading, &header, medium)?;
        finished = Some((header, list));
        Ok((header, bytes))
    })?;
    drop(pass);
    let (header, list) = finished.expect("a segment that is written has been concluded");
    listing.list = list;
    Ok(Catalog::of_fresh(header))
}

/// Until there is a catalog, its room holds empty pages, so that the file starts with a header.
fn fill_head_room(reading: Reading, header: &Header, medium: &Medium) -> Result<()> {
    let mut batch = Batch::new(medium);
    for slot in (0..header.geometry.origin).map(Slot) {
        let mut page = BLANK;
        header.seal(&mut page, slot, &reading.job.checker);
        batch.put(slot.offset(), &page)?;
    }
    batch.flush()
}

/// Removes the undo file, the journal and the stage of the protection that has just been replaced.
/// If this is cut short, the first two name a state that is gone, and count for nothing while their
/// files keep their times.
pub(crate) fn discard_repairs(target: &Target) -> Result<()> {
    if !Companion::ALL.into_iter().any(|which| target.has(which)) {
        return Ok(());
    }
    for which in Companion::ALL {
        storage::remove(&target.companion(which))?;
    }
    storage::sync_name(&target.stored)
}

/// Gives a sidecar the owner of the data, and lets nobody read it who may not read all of that.
pub(crate) fn restrict(medium: &Medium, target: &Target, tree: &Tree) -> Result<()> {
    let (user, group) = Stat::of(&target.path).map_or((0, 0), |stat| stat.owner);
    medium.give(Some(user), None);
    let shared_group = medium.give(None, Some(group)).then_some(group);
    let mode = 0o600 | readers(target, tree, shared_group);
    if medium.stat()?.mode == mode { Ok(()) } else { medium.set_mode(mode) }
}

/// Shuts out those who may not read the data, and lets nobody in. It is for a sidecar that is about
/// to hold both its old files and these.
pub(crate) fn restrict_further(medium: &Medium, target: &Target, tree: &Tree) -> Result<()> {
    let Stat { mode, owner: (_, group), .. } = medium.stat()?;
    let shut_out = 0o044 & !readers(target, tree, Some(group));
    if mode & shut_out == 0 { Ok(()) } else { medium.set_mode(mode & !shut_out) }
}

/// The read bits for a sidecar of `group` that let in nobody who is shut out of any of the data.
fn readers(target: &Target, tree: &Tree, group: Option<u32>) -> u16 {
    let allowed = |stat: &Stat, needed: u16| {
        let (members, others) = (stat.mode >> 3 & needed == needed, stat.mode & needed == needed);
        if group == Some(stat.owner.1) {
            (u16::from(members) * 0o040) | (u16::from(others) * 0o004)
        } else {
            u16::from(members && others) * 0o044
        }
    };
    let entries = tree.entries.iter().map(|present| match present.kind {
        Kind::Symlink => 0o044,
        Kind::Folder => allowed(&present.stat, 0o5),
        _ => allowed(&present.stat, 0o4),
    });
    // A folder above the data guards it too, unless it guards the sidecar as well.
    let real = |path: &Path| path.canonicalize().unwrap_or_default();
    let (data, place) = (real(&target.path), real(storage::folder_of(&target.stored)));
    let above = data.ancestors().skip(1).take_while(|folder| !place.starts_with(folder));
    let above = above.map(|folder| Stat::of(folder).map_or(0, |stat| allowed(&stat, 0o1)));
    entries.chain(above).fold(0o044, |all, one| all & one)
}
